"""The brake: hold less as a drawdown nears the level at which the account is shut down."""


def brake_size(drawdown: float, shutdown: float, brake: float | None) -> float:
    """1 until the share `brake` of the shut-down level, and from there linearly down to 0 at that level."""
    if brake is None:
        return 1.0
    return min(max((shutdown - drawdown) / (shutdown * (1 - brake)), 0.0), 1.0)

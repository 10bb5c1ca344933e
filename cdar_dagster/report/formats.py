"""How numbers are written, in the report and in the terminal."""

NONE = "–"


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    return NONE if value is None else f"{value:{sign}z,.{digits}f}".replace("-", "−")


def percent(value: float | None, digits: int = 1) -> str:
    """With more digits where a small value would otherwise show fewer than two."""
    if value is None:
        return NONE
    while 5e-7 < abs(value) < 10 ** -(digits + 1) and digits < 4:
        digits += 1
    return number(100 * value, digits) + "%"

"""The rule that keeps an account: hold less as its drawdown nears the level at which it is lost."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    """An account's limit, and how its size follows the room that is left (Grossman and Zhou, 1993)."""

    max_drawdown: float
    """The account is lost past this fall, as a fraction of capital."""
    drawdown: float = 0.0
    """How far under its peak it starts."""
    brake: float | None = 0.0
    """The share of `max_drawdown` from which the size falls, linearly to 0 at the limit. None keeps full size."""
    band: float = 0.15
    """The size changes only once it is off by more than this share of itself."""

    @property
    def brake_drawdown(self) -> float:
        """The drawdown from which the brake acts."""
        return self.max_drawdown * (1 if self.brake is None else self.brake)

    def size_at(self, drawdown: float) -> float:
        """The share of full size, from 0 to 1, that the room left allows."""
        if self.brake is None:
            return 1.0
        room = self.max_drawdown - drawdown
        return min(max(room / (self.max_drawdown * (1 - self.brake)), 0.0), 1.0)

    def resized(self, held: float, wanted: float) -> float:
        """The size to hold next: `wanted`, unless that is within the band around the size `held`."""
        return wanted if abs(wanted - held) > self.band * held else held

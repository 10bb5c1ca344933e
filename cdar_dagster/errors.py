"""The one family of errors. Each message names the cause and the fix, so it needs no traceback."""

from typing import Any


class CdarError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(CdarError, ValueError):
    """A file, setting or argument cannot be used as it is."""


class LockedError(InputError):
    """A database is held by its writer. Unlike other faults of the input, this one passes."""


class InfeasibleError(CdarError):
    """No portfolio meets the request.

    Where a risk limit is the cause, `alpha` is its α or measure, and `least_risk` the lowest limit that can be met.
    Where constraints contradict each other, `conflicts` names a set from which none can be left out.
    """

    def __init__(
        self,
        message: str,
        *,
        alpha: Any = None,
        least_risk: float | None = None,
        conflicts: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.alpha = alpha
        self.least_risk = least_risk
        self.conflicts = conflicts


class NoRewardError(InfeasibleError):
    """No permitted portfolio earns, so none has a best reward/risk ratio."""


class UnboundedError(CdarError):
    """The objective improves without end, because nothing caps the weights."""


class SolverError(CdarError):
    """The solver stopped with neither an answer nor a proof that there is none."""


class StoreError(CdarError):
    """The results cannot be read, written or published."""


class OutOfDateError(StoreError):
    """What a step is made from has not been computed for the current curves and settings."""

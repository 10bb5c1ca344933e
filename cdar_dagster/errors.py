"""The package's exceptions and warnings. Each message names the cause and the fix, so it needs no traceback."""

import inspect
import warnings
from collections.abc import Iterator
from typing import Protocol


class Measure(Protocol):
    """Any measure of risk. It is stated as a protocol, since the measures themselves import this module."""

    @property
    def name(self) -> str: ...


def warn_caller(message: str) -> None:
    """Issue a `UserWarning` that points at the line that called into this package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith((f"{__package__}.", "dataclasses")):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


class CdarError(Exception):
    """The base class of every error that this package raises on purpose.

    Its message names the cause and the fix, so it can be shown to a person as it is.

    Example:
        >>> from cdar_dagster import CdarError, Study
        >>> try:
        ...     Study(keep_run=5)
        ... except CdarError as error:
        ...     print(error)
        keep_run: no such setting; the nearest is `keep_runs`.
    """


class InputError(CdarError, ValueError):
    """A file, setting or argument cannot be used as it is. It is also a `ValueError`.

    Example:
        >>> from cdar_dagster import InputError, Study
        >>> try:
        ...     Study(bounds=(0.8, 0.2))
        ... except InputError as error:
        ...     print(error)
        bounds: 0.8 is above 0.2; put the lower first.
    """


class LockedError(InputError):
    """A database is locked by its writer. The lock is temporary, so the step is retried."""


class RisklessMixError(InputError):
    """Risk parity has no risk to share. On one window or resample of many, that fails no study."""


class InfeasibleError(CdarError):
    """No portfolio meets the limits and constraints.

    Args:
        message: The cause and the fix.
        alpha: Where a risk limit is the cause, the α of that CDaR limit, or its measure if it is no CDaR.
        least_risk: Where a risk limit is the cause, the lowest limit that can be met, as a fraction of capital.
        conflicts: Where constraints contradict each other, their names. None can be left out of the contradiction.

    The last three are also attributes.

    Example:
        >>> from cdar_dagster import InfeasibleError, Optimizer
        >>> returns = [[0.02], [-0.01], [0.03]]
        >>> try:
        ...     Optimizer(returns, years=1, bounds=(0.5, 1)).max_reward({1: 0.001})
        ... except InfeasibleError as error:
        ...     print(f"alpha {error.alpha:g} needs a limit of {error.least_risk:.3f}")
        alpha 1 needs a limit of 0.005
    """

    def __init__(
        self,
        message: str,
        *,
        alpha: float | Measure | None = None,
        least_risk: float | None = None,
        conflicts: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.alpha = alpha
        self.least_risk = least_risk
        self.conflicts = conflicts


class NoRewardError(InfeasibleError):
    """No permitted portfolio has a positive reward, so none has a best reward/risk ratio.

    Example:
        >>> from cdar_dagster import NoRewardError, Optimizer
        >>> losses = [[-0.02], [0.01], [-0.03]]
        >>> try:
        ...     Optimizer(losses, years=1).max_ratio(0.95)
        ... except NoRewardError:
        ...     print("Stay in cash.")
        Stay in cash.
    """


class UnboundedError(CdarError):
    """The objective improves without end, because nothing caps the weights.

    Example:
        >>> from cdar_dagster import Optimizer, UnboundedError
        >>> never_falls = [[0.02], [0.01], [0.03]]
        >>> try:
        ...     Optimizer(never_falls, years=1, bounds=(0, None)).max_reward({1: 0.1})
        ... except UnboundedError:
        ...     print("Give an upper bound.")
        Give an upper bound.
    """


class SolverError(CdarError):
    """The solver stopped with neither an answer nor a proof that there is none.

    The request itself may be sound: another `solver`, narrower bounds or a longer `time_limit` may solve it.

    Example:
        >>> from cdar_dagster import Optimizer, SolverError
        >>> returns = [[0.02], [-0.01], [0.03]]
        >>> try:
        ...     portfolio = Optimizer(returns, years=1).max_reward({1: 0.005})
        ... except SolverError:
        ...     portfolio = Optimizer(returns, years=1, solver="CLARABEL").max_reward({1: 0.005})
        >>> print(portfolio.weights.round(2))
        [0.5]
    """


class StoreError(CdarError):
    """The results cannot be read, written or published, or are out of date.

    Example:
        >>> import pathlib, tempfile
        >>> from cdar_dagster import StoreError, open_results
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "results.duckdb").write_text("not a database")
        ...     try:
        ...         with open_results(folder) as db:
        ...             db.sql("FROM target").show()
        ...     except StoreError:
        ...         print("Refresh the study.")
        Refresh the study.
    """


class OutOfDateError(StoreError):
    """A step's upstream assets have not been computed for the current curves and settings."""


class StoppedError(CdarError):
    """Someone interrupted the run."""


class AttentionError(CdarError):
    """The night was published, and a person must look at it."""


def kind_of(error: CdarError) -> str:
    """The name under which an error crosses Dagster's event log: that of its nearest class in this module.

    A subclass from elsewhere may take other arguments, and the process that reads the log may not have imported it.
    """
    return _nearest_kind(type(error)).__name__


def rebuild(class_name: str, message: str) -> CdarError:
    """An error from the class name and the message that Dagster recorded.

    Any subclass of `CdarError` comes back as its nearest class in this module, and an unknown name as `CdarError`.
    """
    namesakes = [error_class for error_class in _with_subclasses(CdarError) if error_class.__name__ == class_name]
    namesakes.sort(key=lambda error_class: error_class.__module__ != __name__)  # those of this module first
    kind = _nearest_kind(namesakes[0]) if namesakes else CdarError
    return kind(message)


def _nearest_kind(error_class: type[CdarError]) -> type[CdarError]:
    return next(base for base in error_class.__mro__ if base.__module__ == __name__)


def _with_subclasses(error_class: type[CdarError]) -> Iterator[type[CdarError]]:
    yield error_class
    for subclass in error_class.__subclasses__():
        yield from _with_subclasses(subclass)

"""The registry of guards: the checks on a night's inputs that may withhold a new target."""

from collections.abc import Callable
from dataclasses import dataclass

from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import GuardFinding
from cdar_dagster.trading import data_guards, position_guards
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.finding import Finding


@dataclass(frozen=True)
class Guard:
    name: str
    """The name of its asset check."""
    description: str
    find: Callable[[Comparison], Finding | None]
    """None if it has nothing to check."""
    needs_overlap: bool = True
    """Whether it can run only if the night shares some returns with the last trusted one."""
    why_idle: str = "There is no earlier run on this data to compare with."
    """What to say if it had nothing to check."""


OUTLIER = Guard(
    "no_outlier", "No new return is over `guards.outlier` times its market's previous largest.", data_guards.outlier
)
RESTATED = Guard(
    "history_not_restated",
    "No past return has changed by over `guards.restated` times its market's median move. "
    "The last five periods may be revised further.",
    data_guards.restated,
)
HOLDINGS = Guard(
    "holdings_are_plausible",
    "No holding is over five times the largest weight so far, and no correction of past holdings raises the size.",
    position_guards.implausible_holdings,
    needs_overlap=False,
)
POLICY = Guard(
    "limits_are_steady",
    "No limit is newly above 1. Once an account or a brake has held a target, every edit of its policy is tighter.",
    position_guards.policy_changed,
    needs_overlap=False,
)
RECORD = Guard(
    "record_is_kept",
    "If Dagster has an earlier target of the study, the results have a record of one.",
    data_guards.record_lost,
    needs_overlap=False,
)
GUARDS = [
    OUTLIER,
    RESTATED,
    Guard(
        "history_not_lost",
        "No more than `guards.lost_periods` periods are gone from the source or the fit.",
        data_guards.lost,
    ),
    Guard("same_markets", "No market has joined or left the fit.", data_guards.markets_changed),
    Guard("no_stale_market", "No market is over `guards.stale_periods` periods behind the others.", data_guards.stale),
    Guard(
        "weights_are_steady",
        "The weights have changed by no more than `guards.weights_moved` of their total.",
        position_guards.weights_moved,
    ),
    Guard(
        "dates_are_plausible",
        "No date is in the future, or follows an unusually long gap.",
        data_guards.misdated,
        needs_overlap=False,
    ),
    Guard(
        "feed_is_fresh",
        "No feed is older than its `max_age_days`. Without that, an account's source has had a new date within a week "
        "or three periods.",
        data_guards.too_old,
        needs_overlap=False,
        why_idle="No `max_age_days` is set. Without it, only an account's source is watched, from its second night on.",
    ),
    HOLDINGS,
    POLICY,
    RECORD,
    Guard(
        "can_be_compared",
        "With an account that has a target, the data shares some returns with the last trusted night.",
        data_guards.nothing_to_compare,
        needs_overlap=False,
    ),
]


def run_guards(both: Comparison) -> Table[GuardFinding]:
    """A row for each guard that has something to check.

    On the sample, or where `guards` is off, only a policy that binds is guarded.
    """
    study = both.now.study
    is_guarded = study.guards and not study.source.is_sample
    guards = GUARDS if is_guarded else [POLICY] if both.is_bound else []
    rows = [
        GuardFinding(
            guard=guard.name,
            passed=found.passed,
            size=float(found.size),
            allowed=float(found.allowed),
            market=found.market,
            date=found.date,
            problem=None if found.passed else found.problem,
        )
        for guard in guards
        if (found := _finding_of(guard, both))
    ]
    return Table(GuardFinding, rows)


def _finding_of(guard: Guard, both: Comparison) -> Finding | None:
    """A guard that raises has failed."""
    try:
        return guard.find(both) if both.has_overlap or not guard.needs_overlap else None
    except Exception as error:
        return Finding(1, 0, problem=f"The guard `{guard.name}` could not run: {error!r}.")

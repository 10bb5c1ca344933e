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
    find: Callable[[Comparison], Finding]
    needs_overlap: bool = True
    """Whether it can run only if the night shares some returns with the last trusted one."""


HOLDINGS = Guard(
    "holdings_are_plausible",
    "No holding is over five times the largest weight so far.",
    position_guards.implausible_holding,
    needs_overlap=False,
)
LIMITS = Guard(
    "limits_are_steady",
    "No limit is newly above 1. With an account or a brake, none has jumped, and the rule is no weaker.",
    position_guards.limit_jumped,
    needs_overlap=False,
)
RECORD = Guard(
    "record_is_kept",
    "If Dagster has an earlier target of the study, the results have a record of one.",
    data_guards.record_lost,
    needs_overlap=False,
)
GUARDS = [
    Guard(
        "no_outlier", "No new return is over `guards.outlier` times its market's largest before.", data_guards.outlier
    ),
    Guard(
        "history_not_restated",
        "No market's past has changed by over `guards.restated` usual moves. Its last five periods may settle by one.",
        data_guards.restated,
    ),
    Guard(
        "history_not_lost",
        "No more than `guards.lost_periods` periods are gone from the source or the fit.",
        data_guards.lost,
    ),
    Guard("same_markets", "No market has joined or left the fit.", data_guards.markets_changed),
    Guard("no_stale_market", "No market is over `guards.stale_periods` periods behind the others.", data_guards.stale),
    Guard(
        "weights_are_steady",
        "No more than `guards.weights_moved` of the allocation has moved.",
        position_guards.weights_moved,
    ),
    Guard(
        "dates_are_plausible",
        "No date is in the future, or far longer after the one before than is usual.",
        data_guards.misdated,
        needs_overlap=False,
    ),
    Guard("feed_is_fresh", "No feed is older than its `max_age_days`.", data_guards.too_old, needs_overlap=False),
    HOLDINGS,
    LIMITS,
    RECORD,
    Guard(
        "can_be_compared",
        "With an account that has a target, the data shares some returns with the last trusted night.",
        data_guards.nothing_to_compare,
        needs_overlap=False,
    ),
]


def run_guards(both: Comparison) -> Table[GuardFinding]:
    """A row for each guard that can run. None does on the sample, or where `guards` is off."""
    study = both.now.study
    if not study.guards or study.source.is_sample:
        return Table(GuardFinding)
    rows = []
    for guard in GUARDS:
        if guard.needs_overlap and not both.has_overlap:
            continue
        found = guard.find(both)
        rows.append(
            GuardFinding(
                guard=guard.name,
                passed=found.passed,
                size=float(found.size),
                allowed=float(found.allowed),
                market=found.market,
                date=found.date,
                problem=None if found.passed else found.problem,
            )
        )
    return Table(GuardFinding, rows)

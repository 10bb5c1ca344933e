"""What deciding a night gives: the result of each step, and the next record."""

import datetime as dt
from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Concern, GuardFinding, NightStatus, Order
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.booked_days import BookedDays
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.faults import Faults
from cdar_dagster.trading.guards import OUTLIER, POLICY, RESTATED, Guard
from cdar_dagster.trading.mix import Mix
from cdar_dagster.trading.positions import Positions
from cdar_dagster.trading.record import Record, Target
from cdar_dagster.trading.standing import Origin, Standing
from cdar_dagster.trading.tonight import Approval


@dataclass(frozen=True, eq=False)
class Checked:
    """What the guards found, and whether a person has overruled them."""

    findings: Table[GuardFinding]
    approval: Approval | None

    @property
    def failed(self) -> list[GuardFinding]:
        return [finding for finding in self.findings if not finding.passed]

    @property
    def is_trusted(self) -> bool:
        """Whether the night's data may go on record."""
        return self.approval is not None or not self.failed

    @property
    def is_data_suspect(self) -> bool:
        """An edit of the policy that waits for a person casts no doubt on the data."""
        return not self.approval and any(finding.guard != POLICY.name for finding in self.failed)

    @property
    def suspects_amounts(self) -> bool:
        """Whether some number may be wrong, and not just late or missing. The account's value then is suspect too."""
        return self.suspects(OUTLIER) or self.suspects(RESTATED)

    @property
    def rebook_from(self) -> dt.date | None:
        return self.approval.rebook_from if self.approval else None

    def suspects(self, guard: Guard) -> bool:
        return not self.approval and any(finding.guard == guard.name for finding in self.failed)


@dataclass(frozen=True, eq=False)
class AccountState:
    """The account once tonight's periods are counted, as they were read."""

    positions: Positions
    days: BookedDays
    origin: Origin
    standing: Standing
    capital: float | None
    """The money that the room, the weights and the orders are shares of."""
    target: Target | None
    """The one that stands, as shares of that capital."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision:
    comparison: Comparison
    """Tonight's inputs, and the record that they were decided on."""
    checked: Checked
    policy: Policy
    """The one that sized the target."""
    status: NightStatus
    account: AccountState | None
    """None if the day could not be booked."""
    mix: Mix | None
    target: Target | None
    """What to hold, be it new or the one that stood."""
    orders: Table[Order]
    faults: Faults
    concerns: tuple[Concern, ...] = ()
    """Why a person must look, besides any fault."""
    record: Record
    """For the next night."""

    @property
    def run(self) -> Run:
        return self.comparison.now

    @property
    def size(self) -> float:
        """The share of the mix to hold; with no target yet, the share that the room allows."""
        if self.target:
            return self.target.size
        return self.account.standing.wanted_size if self.account else 0.0

    @property
    def capital(self) -> float | None:
        if self.account:
            return self.account.capital
        return self.target.capital if self.target else self.policy.capital

    @property
    def is_booked(self) -> bool:
        """Whether tonight's days went on record."""
        return self.account is not None and self.record.booked is self.account.days

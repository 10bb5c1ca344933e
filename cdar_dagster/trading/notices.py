"""What a night has to say, in words: why it gave no new target, what needs a person, and what else to know."""

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.run import Run
from cdar_dagster.phrases import listed
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.trading import Book, NightStatus, Order, TargetDecision, TargetStatus
from cdar_dagster.risk.account import resized
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.mix import Mix
from cdar_dagster.trading.orders import broken_trade_limits
from cdar_dagster.trading.standing import Origin, Standing

SHORT_ID = 8
"""How many characters of a run's id are shown, and enough for `cdar accept`."""


def reason(status: NightStatus, failure: str | None, problems: list[str], rebooking: str | None) -> str | None:
    """Why there is no new mix, or what was accepted. `problems` are those that the guards found."""
    if status is NightStatus.OVERTAKEN:
        return "Curves that were read later are published already."
    said = list(problems)
    if status is NightStatus.INFEASIBLE:
        said.insert(0, "The mandate is infeasible.")
    if failure:
        said.insert(0, f"The run failed. {failure}")
    if rebooking:
        said.append(rebooking)
    return " ".join(said) or None


def attention(
    both: Comparison, night: TargetStatus, book: Book, before: Table[TargetWeight], account: Standing
) -> list[str]:
    """Why a person must look at the night. `before` is the target that stood until then."""
    said = []
    if night.status in (NightStatus.WITHHELD, NightStatus.INFEASIBLE, NightStatus.FAILED):
        if not night.target_as_of:
            fate = "stays empty"
        elif before and night.brake < before[0].brake:
            fate = f"the brake has cut the one of {night.target_as_of} to {night.brake:.0%} of full size"
        else:
            fate = f"stays as of {night.target_as_of}"
        said.append(f"The target is withheld, and {fate}. {night.reason}")
    if night.status is NightStatus.WITHHELD:
        said.append(f"Mend the data or, if it is right, run `cdar accept`. This run is {both.now.id[:SHORT_ID]}.")
    subject = "The book" if all(period.is_final for period in book.periods) else "On the data in doubt, the book"
    if night.shutdown_drawdown and account.room < -TOLERANCE * night.shutdown_drawdown:
        fall = night.shutdown_drawdown - account.room
        said.append(f"{subject} is {fall:.1%} under water, past the shut-down level of {night.shutdown_drawdown:.1%}.")
    elif account.lost_on:
        said.append(f"{subject} passed its floor or its daily loss on {account.lost_on}, so the account is lost.")
    if night.brake == 0:
        also = ", and clear `account.drawdown`" if both.now.study.account_rule.drawdown else ""
        said.append(f"The brake has cut the target to nothing. To start afresh, set `mandate.fresh_start`{also}.")
    unpriced = [market for market in book.held_markets if market not in both.feed.markets]
    if unpriced and book.summary and book.summary.kind.is_stated:
        said.append(f"{listed(unpriced)}: held, but not in the source, so the book cannot see it. Record its sale.")
    return said


def rounded_to_nothing(target: Table[TargetWeight], mix: Mix | None) -> list[str]:
    """A book that holds nothing cannot recover, though its size is above 0."""
    if not (target and mix and 0 < target[0].brake < 1 and any(mix.weights.values())):
        return []
    if any(row.weight for row in target):
        return []
    return [
        f"At {target[0].brake:.0%} of full size, whole lots or least positions leave nothing to hold, so the book "
        "cannot recover. Use smaller ones, a later `brake`, or `mandate.fresh_start`."
    ]


def share_really_held(target: Table[TargetWeight], mix: Mix | None) -> list[str]:
    """Where whole numbers make it other than the size."""
    full_size = sum(map(abs, mix.weights.values())) if mix else 0
    if not target or not full_size:
        return []
    held = sum(abs(row.weight) for row in target) / full_size
    return [f"In whole numbers, the target holds {held:.0%} of the mix."] if target[0].brake - held > 0.01 else []


def notes(both: Comparison, origin: Origin, account: Standing, orders: Table[Order], size: float) -> list[str]:
    """What to know of the night, though it needs no action."""
    study = both.now.study
    said = []
    if not study.guards:
        said.append("The guards are off, so nothing was compared with an earlier night.")
    elif not both.has_overlap and not study.source.is_sample:
        said.append(
            "There is no earlier night of this data to compare with, so the guards could not check its returns."
        )
    if study.mandate.fresh_start != origin.fresh_start:
        said.append(
            f"The data has not reached `fresh_start`, {study.mandate.fresh_start}, so that is not in force yet."
        )
    if account.excused_on and size:
        said.append(
            f"The book was past its floor or its daily loss on {account.excused_on}, before these limits were set. "
            "The account counts as kept. If it was lost then, set `mandate.fresh_start`."
        )
    wanted = account.wanted_size(origin.rule)
    if study.has_trade_limits and resized(origin.rule, size, wanted) > size:
        said.append(f"The room allows {wanted:.0%} of full size, but the trade limits slow any growth.")
    trades = [order.trade or 0.0 for order in orders]
    if broken := broken_trade_limits(study, trades):
        said.append(f"These orders pass {' and '.join(broken)}, which a cut for safety or a missed trade overrides.")
    return said


def banners(run: Run) -> list[str]:
    """What someone who trades must know before reading on. For an account, a smaller size is no news."""
    night = run[TargetDecision].night
    if night.status is NightStatus.TRIAL:
        return ["This is a trial. It is not the target, and it has changed nothing that is published."]
    said = [night.attention] if night.attention and (run.study.is_live or not night.status.is_good) else []
    if 0 < night.brake < 1 and night.status.is_good and not run.study.account:
        said.append(
            f"The book is {run[Book].drawdown:.1%} under water, so the brake cuts the target to {night.brake:.0%} "
            "of the allocation."
        )
    return said

"""Decides a night: whether the allocation becomes the target, and how hard the brake is on."""

import datetime as dt
import getpass
from contextlib import suppress
from dataclasses import asdict, dataclass

import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.optimize.shrinking import shrunk
from cdar_dagster.risk.brake import brake_size
from cdar_dagster.trading.book import book, newly_stated
from cdar_dagster.trading.guards import GUARDS, Change
from cdar_dagster.trading.past import Past, source_id

GIVES_TARGET = ("published", "accepted")


@dataclass(frozen=True, eq=False)
class Night:
    inputs: Inputs
    run_id: str
    past: Past
    last_good: tuple[str, Inputs] | None
    """The id and the inputs of the run that the guards compare with."""
    standing: pl.DataFrame
    """The study's target so far, from whichever source."""
    is_latest: bool
    """False if curves that were read later are published already."""


def decide(night: Night, accepted_in: str | None = None) -> Tables:
    """The night's tables, and rows for the records. `accepted_in` is the Dagster run that overrules the guards."""
    inputs, mandate, now = night.inputs, night.inputs.study.mandate, dt.datetime.now(dt.UTC).replace(tzinfo=None)
    if len(night.standing):  # the log is ordered by time, even if the clock is set back
        now = max(now, night.standing["published_at"][0] + dt.timedelta(microseconds=1))
    held = book(inputs, night.past)
    drawdown = held["book_summary"].row(0, named=True).get("drawdown") or 0.0
    brake = brake_size(drawdown, mandate.shutdown_drawdown, mandate.brake)
    guards = _guards(night, held)
    failed = [row for row in guards if not row["passed"]]

    summary, reason = inputs.tables["allocation_summary"].row(0, named=True), " ".join(row["problem"] for row in failed)
    if not night.is_latest:
        status, reason = "overtaken", "Curves that were read later are published already."
    elif summary["status"] == "infeasible":
        status, reason = "infeasible", f"The mandate is infeasible. {reason}".strip()
    else:
        status = "published" if not failed else "accepted" if accepted_in else "withheld"

    owner = {"study": inputs.study.name, "source_id": source_id(inputs.study.source), "published_at": now}
    owned = {name: pl.lit(value) for name, value in owner.items()}
    tables, as_of = {**held, "target_guards": frame(guards)}, next(iter(night.standing["as_of"]), None)
    if night.is_latest:
        tables["current_weights_log"] = newly_stated(inputs, night.past).with_columns(**owned)
    if status in GIVES_TARGET:
        target, as_of = _target(night, held, brake), inputs.curves.dates[-1].item()
        if not target.select("run_id", "market", "weight").equals(night.standing.select("run_id", "market", "weight")):
            tables["target_log"] = target.with_columns(**owned)
    if status == "accepted":
        signed = {"accepted_at": now, "accepted_by": _login(), "study": inputs.study.name}
        signed |= {"dagster_run_id": accepted_in, "run_id": night.run_id}
        tables["target_acceptances"] = frame(
            [signed | {key: row[key] for key in ("guard", "problem")} for row in failed]
        )
    row = {"status": status, "reason": reason or None, "brake": brake, "target_as_of": as_of}
    return tables | {"target_status": frame([row | {"compared_with": night.last_good and night.last_good[0]}])}


def notices(inputs: Inputs) -> list[str]:
    """What someone who trades must know before reading on."""
    row, said = inputs.tables["target_status"].row(0, named=True), []
    if row["status"] == "trial":
        said.append("This is a trial. It is not the target, and it has changed nothing that is published.")
    if row["status"] in ("withheld", "infeasible"):
        stands = f"stays as of {row['target_as_of']}" if row["target_as_of"] else "stays empty"
        fix = " Mend the data or, if it is right, run `cdar accept`." * (row["status"] == "withheld")
        said.append(f"The target is withheld, and {stands}. {row['reason']}{fix}")
    if row["brake"] < 1:
        depth, verb = inputs.tables["book_summary"]["drawdown"].item(), "cuts" if not said else "would cut"
        restart = " To start afresh, set `mandate.fresh_start`." * (row["brake"] == 0)
        said.append(
            f"The book is {depth:.1%} under water, so the brake {verb} the target to {row['brake']:.0%} of the "
            f"allocation.{restart}"
        )
    return said


def _guards(night: Night, held: Tables) -> list[dict]:
    settings = night.inputs.study.guards
    if not settings or not night.last_good:
        return []
    change = Change(
        night.inputs, night.last_good[1], frozenset([*_markets(held), night.inputs.study.benchmark or ""]), settings
    )
    findings = {guard.name: guard.find(change) for guard in GUARDS}
    return [
        {"guard": name, **asdict(found), "passed": bool(found.passed)} | ({"problem": None} if found.passed else {})
        for name, found in findings.items()
    ]


def _target(night: Night, held: Tables, brake: float) -> pl.DataFrame:
    """A market that is held but not fitted gets a weight of 0, so that no reader misses its sale."""
    inputs = night.inputs
    markets, full = inputs.tables["allocation"].select("market", "weight")
    weights = dict(zip(markets, shrunk(inputs.engine, full.to_numpy(), brake).tolist(), strict=True))
    weights |= {market: 0.0 for market in _markets(held) if market not in weights}
    reward = next(iter(inputs.tables["allocation_outlook"]["reward"]), None)
    return pl.DataFrame(
        {"market": list(weights), "weight": list(weights.values()), "brake": brake}
        | {"contracts": pl.Series(inputs.contracts(weights), dtype=pl.Int64)}
        | {"as_of": inputs.curves.dates[-1].item(), "read_to": inputs.curves.feed.dates[-1].item()}
        | {"expected_reward": None if reward is None else brake * reward, "run_id": night.run_id}
    )


def _markets(held: Tables) -> list[str]:
    return held["book_markets"].filter(pl.col("weight") != 0)["market"].to_list() if "book_markets" in held else []


def _login() -> str:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return "unknown"

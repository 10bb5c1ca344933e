"""The orders: the trades from what is held to the target, in weights, money and contracts."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.run import Run, last_entry
from cdar_dagster.curves.holdings import latest
from cdar_dagster.optimize.lots import Lots
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.trading import Order
from cdar_dagster.study import Study

_GROWTH_STEPS = 1001


def held_before_orders(run: Run, targets: Table[TargetWeight], read_to: dt.date) -> Mapping[str, float]:
    """What the holdings or `current_weights` say. With neither, each target is taken to have been traded on its night.

    `targets` is the log with any entry of tonight, whose data runs to `read_to`.
    """
    if run.holdings is not None:
        return latest(run.holdings)
    if run.study.current_weights is not None:
        return run.study.current_weights
    traded = last_entry(targets)
    if traded and traded[0].read_to == read_to:
        traded = last_entry(Table(TargetWeight, targets.frame.filter(pl.col("published_at") < traded[0].published_at)))
    return {row.market: row.weight for row in traded}


def lots_of(run: Run | None, targets: Table[TargetWeight], new_names: Mapping[str, str]) -> Lots:
    """The lots of the run that fitted the mix. A market that has left it keeps the lot size of its last contracts."""
    counted = targets.frame.filter(pl.col("contracts") != 0).unique("market", keep="last")
    sizes = dict(zip(counted["market"], counted["weight"] / counted["contracts"], strict=True))
    if run:
        lots = run.inputs.engine.region.lots
        fitted = dict.fromkeys(run.record.markets, 0.0) | dict(zip(lots.markets, lots.sizes, strict=True))
        sizes |= {new_names.get(market, market): size for market, size in fitted.items()}
    return Lots(tuple(sizes), np.array(list(sizes.values())))


def orders(
    target: Mapping[str, float], held: Mapping[str, float | None], capital: float | None, lots: Lots
) -> Table[Order]:
    """A row for each market that is in the target, or held. A holding of None is in doubt, and gets no trade."""
    rows = []
    for market in {**target, **{market: weight for market, weight in held.items() if weight != 0}}:
        weight = target.get(market, 0.0)
        now = held.get(market, 0.0)
        if now is None:
            rows.append(Order(market=market, held=None, weight=weight, trade=None, amount=None, contracts=None))
            continue
        trade = 0.0 if math.isclose(weight, now, rel_tol=1e-14) else weight - now  # a percentage may lose a digit
        [contracts] = lots.contracts({market: trade})
        amount = trade * capital if capital else None
        rows.append(Order(market=market, held=now, weight=weight, trade=trade, amount=amount, contracts=contracts))
    return Table(Order, rows)


def broken_trade_limits(study: Study, trades: Sequence[float]) -> list[str]:
    """The names of those that these trades pass."""
    sizes = [abs(trade) for trade in trades]
    reached = {
        "`max_turnover`": (sum(sizes), study.max_turnover),
        "`max_trade`": (max(sizes, default=0), study.max_trade),
    }
    return [name for name, (size, cap) in reached.items() if cap is not None and size > cap + TOLERANCE]


def growth_within_trade_limits(
    study: Study, mix: Mapping[str, float], held: Mapping[str, float], size: float, wanted: float
) -> float:
    """The largest size from `size` up to `wanted` whose trades keep the limits. Only a cut overrides them."""

    def is_within(tried: float) -> bool:
        trades = [tried * mix.get(market, 0) - held.get(market, 0) for market in {**mix, **held}]
        return not broken_trade_limits(study, trades)

    if is_within(wanted):
        return wanted
    candidates = np.linspace(wanted, size, _GROWTH_STEPS).tolist()
    return next(filter(is_within, candidates), size)

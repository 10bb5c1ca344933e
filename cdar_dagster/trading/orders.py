"""The orders: the trades from what is held to the target, in weights, money and contracts."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import polars as pl

from cdar_dagster.analysis.run import Run, last_entry
from cdar_dagster.curves.holdings import latest
from cdar_dagster.optimize.lots import Lots
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.trading import Order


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
        trade = weight - now
        [contracts] = lots.contracts({market: trade})
        amount = trade * capital if capital else None
        rows.append(Order(market=market, held=now, weight=weight, trade=trade, amount=amount, contracts=contracts))
    return Table(Order, rows)

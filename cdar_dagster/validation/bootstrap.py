"""The allocation's risk on paths resampled from its out-of-bag returns, and how often each limit breaks."""

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.outlook import reason_not_to_resample
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Table
from cdar_dagster.results.validation import BootstrapPath, BootstrapRisk, Breach
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.episodes import longest_spell, underwater
from cdar_dagster.risk.measures import MAXDD, CDaR, Measure
from cdar_dagster.risk.out_of_bag import simulate_paths
from cdar_dagster.risk.resampling import Draw


def reason_to_skip(inputs: FitInputs, allocation: Allocation) -> str | None:
    return reason_not_to_resample(inputs) or (None if allocation.is_feasible else "There is no allocation.")


def allocation_risk(inputs: FitInputs, out_of_bag: Floats) -> BootstrapRisk:
    """Figures on paths drawn from the allocation's out-of-bag returns (N,), and how often they pass each limit."""
    settings = inputs.bootstrap
    mandate = inputs.mandate
    resampler = inputs.resampler
    years = resampler.periods_in(settings.horizon_years) / resampler.per_year

    batches: dict[Measure, list[Floats]] = {measure: [] for measure in (MAXDD, CDaR(mandate.alpha), *mandate.caps)}
    totals = []
    spells = []
    for paths in simulate_paths(resampler, out_of_bag, settings.horizon_years, settings.paths, Draw.RISK):
        equity = paths.cumsum(axis=1)
        totals.append(paths.sum(axis=1))
        spells.append(longest_spell(underwater(paths)))
        for measure, found in batches.items():
            found.append(measure.by_path(equity))
    risks = {measure: np.concatenate(found) for measure, found in batches.items()}
    # In whole days, so that twelve months do not pass a limit of 365.
    underwater_days = np.floor(np.concatenate(spells) * 365.25 / resampler.per_year)

    def breach(name: str, alpha: float | None, allowed: float, reached: Floats) -> Breach:
        probability = float(np.mean(reached > allowed * (1 + 1e-9)))
        return Breach(name=name, alpha=alpha, allowed=allowed, horizon_years=years, probability=probability)

    breaches = [
        *(breach(measure.name, measure.cdar_alpha, limit, risks[measure]) for measure, limit in mandate.caps.items()),
        breach("Warning level", 1.0, inputs.study.warning_level, risks[MAXDD]),
        breach("Shut-down level", 1.0, inputs.study.shutdown_level, risks[MAXDD]),
        breach("Days under water", None, mandate.max_underwater_days, underwater_days),
    ]
    by_path = {
        "path": np.arange(1, settings.paths + 1),
        "horizon_years": years,
        "reward": np.concatenate(totals) / years,
        "max_drawdown": risks[MAXDD],
        "cdar": risks[CDaR(mandate.alpha)],
        "longest_underwater_days": underwater_days,
    }
    return BootstrapRisk(breaches=Table(Breach, breaches), paths=Table(BootstrapPath, pl.DataFrame(by_path)))

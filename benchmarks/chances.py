"""Stated chances against true ones, on noise with a known distribution: `python -m benchmarks.chances`.

Each history is five years of six markets, with bounds [0, 1] and a MaxDD limit of 10%. The truth is the share of fresh
years, drawn from the same distribution, that the calibrated weights come through.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from benchmarks.harness import print_table, report
from cdar_dagster import Account, CalibratedPortfolio, Optimizer
from cdar_dagster.risk.account_size import Sizing, follow, worst_loss
from cdar_dagster.risk.drawdowns import Floats

_LIMIT = 0.1
_YEARS = 5
_HISTORIES = 150
_FRESH_YEARS = 1000
_YEARLY_DRIFTS = np.linspace(0, 0.1, 6)
_YEARLY_VOLATILITY = 0.1
_BURN_IN = 30


@dataclass(frozen=True)
class Noise:
    """Markets whose returns are independent Gaussian AR(1) processes."""

    per_year: int
    autocorrelation: float = 0.0

    def draw(self, rng: np.random.Generator, years: int, count: int) -> Floats:
        """Returns (count, periods, markets)."""
        shocks = rng.normal(size=(_BURN_IN + years * self.per_year, count, len(_YEARLY_DRIFTS)))
        shocks *= np.sqrt(1 - self.autocorrelation**2)
        for period in range(1, len(shocks)):
            shocks[period] += self.autocorrelation * shocks[period - 1]
        moves = shocks[_BURN_IN:].swapaxes(0, 1) * _YEARLY_VOLATILITY / np.sqrt(self.per_year)
        return moves + _YEARLY_DRIFTS / self.per_year

    def trials(self) -> Iterator[tuple[CalibratedPortfolio, float, Floats]]:
        """For each history, its calibrated portfolio, that one's worst loss, and its returns in fresh years."""
        rng = np.random.default_rng(2026)
        for history in self.draw(rng, _YEARS, _HISTORIES):
            safe = Optimizer(history, _YEARS, bounds=(0, 1)).calibrated({1: _LIMIT})
            yield safe, worst_loss(history @ safe.weights), self.draw(rng, 1, _FRESH_YEARS) @ safe.weights


def _kept(sizing: Sizing, returns: Floats) -> float:
    return float(1 - follow(sizing, returns).is_lost[:, -1].mean())


def smooth_returns() -> None:
    """The true chance that the limit holds for a year, where 0.9 was asked for, on monthly returns."""
    for autocorrelation in (0.0, 0.25, 0.5):
        trials = Noise(12, autocorrelation).trials()
        true = np.mean([_kept(Sizing(Account(_LIMIT, brake=None)), fresh) for _, _, fresh in trials])
        what = f"true chance of a stated 0.9, autocorrelation {autocorrelation:g}"
        report(what, f"{true:.3f}")


def from_below_the_peak() -> None:
    """The stated chance of keeping an account for a year against the true one, from part of the way down."""
    rows = []
    for per_year in (252, 12):
        for safe, worst, fresh in Noise(per_year).trials():
            for brake, down in product((0.0, None), (0.0, 0.4, 0.8)):
                account = Account(_LIMIT, drawdown=down * _LIMIT, brake=brake)
                case = {"periods a year": per_year, "braked": brake is not None, "down": down}
                rows.append(case | {"stated": safe.survival(account), "true": _kept(Sizing(account, worst), fresh)})
    table = pl.DataFrame(rows).group_by("periods a year", "braked", "down", maintain_order=True).mean()
    print_table(table)
    gap = table.select((pl.col("stated") - pl.col("true")).abs().max()).item()
    report("largest gap between the stated chance and the true", f"{gap:.1%}")


if __name__ == "__main__":
    smooth_returns()
    from_below_the_peak()

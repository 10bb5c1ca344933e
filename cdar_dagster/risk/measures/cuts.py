"""The few rows that stand in for a measure's full model.

A measure is the least of `prices·a + Σθ` over a few helper variables a, such as CDaR's ζ, and one θ for each block of
time. For any peaks p(k) ≤ k, the measure's shares s and a block's periods k, the row

    Σ s[k] × (y[p(k)] − y[k])·x − helpers·a ≤ θ

cuts off no portfolio's true risk. With a trial portfolio's own peaks and shares, the rows of all blocks together hold
the modelled risk at that portfolio's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdar_dagster.risk.drawdowns import Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """Weights on cumulative returns (paths, N + 1, columns). A row is a place in the paths, laid end to end."""

    cumulative: Floats
    weights: Floats
    is_ray: bool = False
    """Whether the weights are only a direction, in which they grow without end."""

    @property
    def rows(self) -> Floats:
        return self.cumulative.reshape(-1, len(self.weights))

    @cached_property
    def equity(self) -> Floats:
        """(paths, N + 1)."""
        return (self.rows @ self.weights).reshape(self.cumulative.shape[:2])

    @cached_property
    def depths(self) -> Floats:
        """The drawdown at each row."""
        return (np.maximum.accumulate(self.equity, axis=1) - self.equity).ravel()

    @cached_property
    def peaks(self) -> np.ndarray:
        """The row from which each drawdown is measured."""
        return peaks_of(self.depths)

    @property
    def period_depths(self) -> Floats:
        """(paths, N), without each path's start."""
        return self.depths.reshape(len(self.cumulative), -1)[:, 1:]


@dataclass(frozen=True, eq=False)
class Tangent:
    """A measure near a trial: its risk, and the share in it of each drawdown at `rows`."""

    risk: float
    rows: np.ndarray
    shares: Floats
    helpers: Floats
    """(rows, helper variables)."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """The rows `slopes @ x − helpers @ a − θ[blocks] ≤ caps`."""

    blocks: np.ndarray
    slopes: Floats
    helpers: Floats
    caps: Floats | float = 0.0


def peaks_of(depths: Floats) -> np.ndarray:
    return np.maximum.accumulate(np.where(depths == 0, np.arange(depths.size), 0))


def summed(trial: Trial, tangent: Tangent, count: int) -> Cuts:
    """One row for each of `count` blocks that holds any of the tangent's rows."""
    from scipy import sparse

    edges = tangent.rows.searchsorted(_edges(len(trial.depths), count))
    blocks = (edges[1:] > edges[:-1]).nonzero()[0]
    starts = edges[blocks]
    columns, signs = np.empty(2 * len(tangent.rows), np.int32), np.empty(2 * len(tangent.rows))
    columns[::2], columns[1::2] = trial.peaks[tangent.rows], tangent.rows
    signs[::2], signs[1::2] = tangent.shares, -tangent.shares
    pointers = np.concatenate([2 * starts, [len(signs)]], dtype=np.int32)
    picker = sparse.csr_array((signs, columns, pointers), shape=(len(blocks), len(trial.depths)))
    return Cuts(blocks, picker @ trial.rows, np.add.reduceat(tangent.helpers, starts))


def deepest(trial: Trial, count: int) -> Cuts:
    """For a measure of the worst period alone: a row for the deepest period of every block."""
    rows = troughs(trial.depths, count)
    return Cuts(np.arange(count), trial.rows[trial.peaks[rows]] - trial.rows[rows], np.ones((count, 1)))


def troughs(depths: Floats, count: int) -> np.ndarray:
    edges = _edges(len(depths), count)
    found = (depths == np.repeat(np.maximum.reduceat(depths, edges[:-1]), np.diff(edges))).nonzero()[0]
    return found[found.searchsorted(edges[:-1])]


def _edges(rows: int, count: int) -> np.ndarray:
    return np.arange(count + 1) * rows // count

"""Cutting planes: the few linear constraints that stand in for a measure's full model.

A measure is the least of `auxiliary_costs·a + Σθ` over a few auxiliary variables a, such as CDaR's ζ, and one θ for
each block of time. For any peaks p(k) ≤ k, the measure's shares s and a block's periods k, the cut

    Σ s[k] × (y[p(k)] − y[k])·x − auxiliary·a ≤ θ

cuts off no portfolio's true risk. With an iterate's own peaks and shares, the cuts of all blocks together hold the
modelled risk at that iterate's.

A "time" here is an index into the paths laid end to end, each with its start: there are paths × (N + 1).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdar_dagster.risk.drawdowns import Floats


@dataclass(frozen=True, eq=False)
class Iterate:
    """Weights (columns,) on cumulative returns (paths, N + 1, columns), and the drawdowns that they give."""

    cumulative: Floats
    weights: Floats
    is_ray: bool = False
    """Whether the weights are only a direction, in which they grow without end."""

    @property
    def levels(self) -> Floats:
        """Each column's cumulative return at each time: (times, columns)."""
        return self.cumulative.reshape(-1, len(self.weights))

    @cached_property
    def equity(self) -> Floats:
        """The portfolio's cumulative returns (paths, N + 1)."""
        return (self.levels @ self.weights).reshape(self.cumulative.shape[:2])

    @cached_property
    def depths(self) -> Floats:
        """The drawdown at each time."""
        return (np.maximum.accumulate(self.equity, axis=1) - self.equity).ravel()

    @cached_property
    def peaks(self) -> np.ndarray:
        """The time from which each drawdown is measured."""
        return peak_times(self.depths)

    @property
    def period_depths(self) -> Floats:
        """The drawdowns (paths, N), without each path's start."""
        return self.depths.reshape(len(self.cumulative), -1)[:, 1:]


@dataclass(frozen=True, eq=False)
class Tangent:
    """A measure's linearisation at an iterate: its risk, and the share in it of the drawdown at each of `times`."""

    risk: float
    times: np.ndarray
    """In rising order."""
    shares: Floats
    auxiliary: Floats
    """Each time's coefficients of the auxiliary variables: (times, auxiliary variables)."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """The constraints `slopes @ x − auxiliary @ a − θ[blocks] ≤ rhs`."""

    blocks: np.ndarray
    slopes: Floats
    auxiliary: Floats
    rhs: Floats | float = 0.0


def peak_times(depths: Floats) -> np.ndarray:
    """For each time, the latest at which there was no drawdown. There is none at time 0."""
    peaks = (depths == 0).nonzero()[0]
    ends = np.concatenate([peaks[1:], [depths.size]])
    return peaks.repeat(ends - peaks)


def trough_times(depths: Floats, block_count: int) -> np.ndarray:
    """For each block, the first time at which its drawdown is deepest."""
    edges = _block_edges(len(depths), block_count)
    deepest_by_block = np.maximum.reduceat(depths, edges[:-1])
    troughs = (depths == np.repeat(deepest_by_block, np.diff(edges))).nonzero()[0]
    return troughs[troughs.searchsorted(edges[:-1])]


def aggregated_cuts(iterate: Iterate, tangent: Tangent, block_count: int) -> Cuts:
    """One cut for each block that holds any of the tangent's times: the sum of the terms at those times."""
    from scipy import sparse

    time_count = len(iterate.depths)
    edges = tangent.times.searchsorted(_block_edges(time_count, block_count))
    blocks = (edges[1:] > edges[:-1]).nonzero()[0]
    starts = edges[blocks]

    # A sparse matrix that, for each block, adds the levels at the peaks and takes off those at the times.
    entry_count = 2 * len(tangent.times)
    columns = np.empty(entry_count, np.int32)
    columns[::2] = iterate.peaks[tangent.times]
    columns[1::2] = tangent.times
    entries = np.empty(entry_count)
    entries[::2] = tangent.shares
    entries[1::2] = -tangent.shares
    pointers = np.concatenate([2 * starts, [entry_count]], dtype=np.int32)
    falls = sparse.csr_array((entries, columns, pointers), shape=(len(blocks), time_count))
    return Cuts(blocks, falls @ iterate.levels, np.add.reduceat(tangent.auxiliary, starts))


def trough_cuts(iterate: Iterate, block_count: int) -> Cuts:
    """For a measure of the worst period alone: a cut at the deepest period of every block."""
    troughs = trough_times(iterate.depths, block_count)
    slopes = iterate.levels[iterate.peaks[troughs]] - iterate.levels[troughs]
    return Cuts(np.arange(block_count), slopes, np.ones((block_count, 1)))


def _block_edges(time_count: int, block_count: int) -> np.ndarray:
    return np.arange(block_count + 1) * time_count // block_count

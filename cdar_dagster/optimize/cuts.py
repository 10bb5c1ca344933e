"""The few rows that stand in for the paper's 3N.

Time is split into blocks, each with a variable θ. For any peaks p(k) ≤ k and shares s[k] between 0 and
1 / ((1 − α)N), the row

    Σ s[k] × ((y[p(k)] − y[k])·x − ζ) ≤ θ        (summed over one block's periods)

lets ζ + Σθ fall to the true CDaR or lower, at every x: it cuts off no portfolio that meets a limit. With a
trial portfolio's own peaks and tail, the rows of all blocks together hold ζ + Σθ at that portfolio's CDaR.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cdar_dagster.optimize.history import History
from cdar_dagster.risk.measures import Floats, tail_size, threshold


@dataclass(frozen=True, eq=False)
class Cuts:
    """The rows `slopes @ x − shares × ζ ≤ θ[blocks]`."""

    blocks: np.ndarray
    slopes: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Tail:
    """The rows of a history that make up a CDaR, and the share of each in it."""

    rows: np.ndarray
    shares: Floats
    risk: float


def most_blocks(history: History) -> int:
    """More blocks mean fewer rounds but dearer ones. About one a market is quickest."""
    return min(max(len(history.markets), 64), history.periods)


def block_count(history: History, alpha: float) -> int:
    """A wide tail puts a row in every block, where a narrow one leaves most empty; so it gets fewer."""
    return min(max(int(most_blocks(history) / (1 + 4 * (1 - alpha))), 24), history.periods)


def find_tail(history: History, depths: Floats, alpha: float) -> Tail:
    """The worst (1 − α)N of `depths`, from `History.underwater`. Those tied at ζ share what is left."""
    size = tail_size(alpha, history.periods)
    zeta = threshold(depths.reshape(len(history.cumulative), -1)[:, 1:], alpha)
    rows = (depths >= zeta if zeta > 0 else depths > 0).nonzero()[0]
    worst = depths[rows]
    shares = np.full(len(rows), 1 / size)
    tied = worst == zeta
    if ties := np.count_nonzero(tied):
        shares[tied] *= (size - (len(rows) - ties)) / ties
    return Tail(rows, shares, float(shares @ worst))


def tail_cuts(history: History, peaks: np.ndarray, tail: Tail, count: int) -> Cuts:
    """One row for each block that holds part of the tail."""
    edges = tail.rows.searchsorted(_edges(len(peaks), count))
    blocks = (edges[1:] > edges[:-1]).nonzero()[0]
    starts = edges[blocks]
    columns, signs = np.empty(2 * len(tail.rows), np.int32), np.empty(2 * len(tail.rows))
    columns[::2], columns[1::2] = peaks[tail.rows], tail.rows
    signs[::2], signs[1::2] = tail.shares, -tail.shares
    pointers = np.concatenate([2 * starts, [len(signs)]], dtype=np.int32)
    picker = sparse.csr_array((signs, columns, pointers), shape=(len(blocks), len(peaks)))
    return Cuts(blocks, picker @ history.rows, np.add.reduceat(tail.shares, starts))


def trough_cuts(history: History, depths: Floats, peaks: np.ndarray, count: int) -> Cuts:
    """For MaxDD, whose tail is one period: a row for the deepest period of every block."""
    edges = _edges(len(peaks), count)
    deepest = np.repeat(np.maximum.reduceat(depths, edges[:-1]), np.diff(edges))
    troughs = (depths == deepest).nonzero()[0]
    troughs = troughs[troughs.searchsorted(edges[:-1])]
    return Cuts(np.arange(count), history.rows[peaks[troughs]] - history.rows[troughs], np.ones(count))


def _edges(rows: int, count: int) -> np.ndarray:
    return np.arange(count + 1) * rows // count

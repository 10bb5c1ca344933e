"""The tridiagonal part of a Newton system: drawdowns d, each tied to the one before it on its path.

`links` (periods,) is 0 at each path's first period, and else 1.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from cdar_dagster.risk.drawdowns import Floats

_WIDE = 200
"""From this many columns, a loop over the periods is quicker than LAPACK's over the columns."""


def difference(depths: Floats, links: Floats) -> Floats:
    """D d: each drawdown less the one before."""
    result = depths.copy()
    result[1:] -= links[1:] * depths[:-1]
    return result


def difference_transposed(values: Floats, links: Floats) -> Floats:
    """Dᵀ v: each value less the one after."""
    result = values.copy()
    result[:-1] -= links[1:] * values[1:]
    return result


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """The LDLᵀ factors of T = Dᵀ diag(ties) D + diag(anchors).

    T is the stiffness of a chain of springs: each period is tied to the one before, and anchored to the ground.
    """

    ties: Floats
    anchors: Floats
    links: Floats
    series: Floats
    """How stiffly each period is held by all before it."""
    pivots: Floats
    multipliers: Floats

    @classmethod
    def of(cls, ties: Floats, anchors: Floats, links: Floats) -> Self:
        """Factor T. Its entries span twenty powers of ten, so pivots come from sums alone: LAPACK would subtract."""
        stiffnesses = []
        held = 1.0
        for compliance, anchor, link in zip((1 / ties).tolist(), anchors.tolist(), links.tolist(), strict=True):
            stiffness = 1 / (compliance + link / held)
            held = anchor + stiffness
            stiffnesses.append(stiffness)
        series = np.array(stiffnesses)
        onward_ties = ties[1:] * links[1:]
        pivots = anchors + series + np.append(onward_ties, 0)
        return cls(ties, anchors, links, series, pivots, -onward_ties / pivots[:-1])

    def solve(self, rhs: Floats) -> Floats:
        """T⁻¹ rhs."""
        return lapack.dpttrs(self.pivots, self.multipliers, rhs)[0]

    def schur_complement(self, columns: Floats, scratch: Floats) -> Floats:
        """The lower half of Cᵀ (diag(1 / ties) + D diag(1 / anchors) Dᵀ)⁻¹ C: what is left once d is eliminated.

        It is found in `scratch`, a `workspace` of the shape of `columns`, and in its precision.
        """
        held = self.anchors + self.series
        scales = np.sqrt(self.series * self.anchors / held)
        carried = (self.series / held / scales)[:-1] * scales[1:] * self.links[1:]
        np.multiply(columns, scales.astype(scratch.dtype)[:, None], out=scratch)
        axpy, syrk = blas.get_blas_funcs(("axpy", "syrk"), (scratch,))
        if scratch.shape[1] < _WIDE:
            band = np.array([np.ones(len(scratch)), np.append(-carried, 0)], order="F")
            substituted, _ = lapack.dtbtrs(band, scratch, uplo="L", diag="U", overwrite_b=True)
            return syrk(1.0, substituted, trans=1, lower=1)
        periods = list(scratch)
        for before, period, share in zip(periods, periods[1:], carried.tolist(), strict=False):
            axpy(before, period, len(period), share)
        return syrk(1.0, scratch.T, lower=1)


def workspace(shape: tuple[int, int], *, is_rough: bool) -> Floats:
    """An empty array in the memory order that `schur_complement` needs. Only a wide one gains by single precision."""
    if shape[1] < _WIDE:
        return np.empty(shape, order="F")
    return np.empty(shape, np.float32 if is_rough else float)

"""The tridiagonal part of a Newton system: drawdowns d, each tied to the one before it on its path."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from cdar_dagster.risk.drawdowns import Floats

_WIDE = 200
"""From this many columns, a loop over the rows is quicker than LAPACK's over the columns."""


def steps(depths: Floats, links: Floats) -> Floats:
    """D d: each drawdown less the one before. `links` is 0 at a path's first period, and else 1."""
    found = depths.copy()
    found[1:] -= links[1:] * depths[:-1]
    return found


def steps_back(values: Floats, links: Floats) -> Floats:
    """Dᵀ v."""
    found = values.copy()
    found[:-1] -= links[1:] * values[1:]
    return found


@dataclass(frozen=True, eq=False)
class Chain:
    """The factors of T = Dᵀ diag(ties) D + diag(anchors)."""

    ties: Floats
    anchors: Floats
    links: Floats
    series: Floats
    """How stiffly each period is held by all before it."""
    pivots: Floats
    multipliers: Floats

    @classmethod
    def of(cls, ties: Floats, anchors: Floats, links: Floats) -> Self:
        """The weights span twenty powers of ten, so the pivots are built from sums alone. LAPACK would subtract."""
        held = 1.0
        series = [
            (held := anchor + (stiffness := 1 / (give + link / held))) and stiffness
            for give, anchor, link in zip((1 / ties).tolist(), anchors.tolist(), links.tolist(), strict=True)
        ]
        found, onward = np.array(series), ties[1:] * links[1:]
        pivots = anchors + found + np.append(onward, 0)
        return cls(ties, anchors, links, found, pivots, -onward / pivots[:-1])

    def solve(self, right: Floats) -> Floats:
        """T⁻¹ right."""
        return lapack.dpttrs(self.pivots, self.multipliers, right)[0]

    def gram(self, columns: Floats, out: Floats) -> Floats:
        """The lower half of Cᵀ (diag(1 / ties) + D diag(1 / anchors) Dᵀ)⁻¹ C: what is left once d is eliminated.

        It is found in `out`, and in its precision.
        """
        held = self.anchors + self.series
        scales = np.sqrt(self.series * self.anchors / held)
        carried = (self.series / held / scales)[:-1] * scales[1:] * self.links[1:]
        np.multiply(columns, scales.astype(out.dtype)[:, None], out=out)
        axpy, syrk = blas.get_blas_funcs(("axpy", "syrk"), (out,))
        if out.shape[1] < _WIDE:
            band = np.array([np.ones(len(out)), np.append(-carried, 0)], order="F")
            return syrk(1.0, lapack.dtbtrs(band, out, uplo="L", diag="U", overwrite_b=True)[0], trans=1, lower=1)
        rows = list(out)
        for before, row, share in zip(rows, rows[1:], carried.tolist(), strict=False):
            axpy(before, row, len(row), share)
        return syrk(1.0, out.T, lower=1)


def workspace(shape: tuple[int, int], *, is_rough: bool) -> Floats:
    """An array in the order that `gram` needs. Only a wide one gains by single precision."""
    return np.empty(shape, order="F") if shape[1] < _WIDE else np.empty(shape, np.float32 if is_rough else float)

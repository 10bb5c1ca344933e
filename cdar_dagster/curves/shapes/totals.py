"""How far a file's own total may be from the sum of the numbers read, and what happens when it is further."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

CENT = 0.01
_MOST_DECIMALS = 9
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)
_SEVEN_DIGITS = 1e-6
"""How much a single-precision number may lose, as a share of its size, when it is printed."""


@dataclass(frozen=True)
class Rounding:
    """How precisely some amounts and their totals are written."""

    amount_step: float
    total_step: float
    largest: float

    @classmethod
    def of(cls, amounts: Floats, totals: Floats | float) -> Self:
        amounts = np.abs(np.nan_to_num(amounts))
        totals = np.abs(np.nan_to_num(totals))
        step = _step(amounts)
        if step == 1 and np.gcd.reduce(amounts.astype(int), axis=None) > 1:  # whole ticks were never rounded
            step = 0
        immaterial = min(CENT, amounts.mean() / 100)
        return cls(max(step, immaterial), _step(totals), max(amounts.max(), np.max(totals)))

    def tolerance(self, terms: int | np.ndarray) -> Floats:
        """The largest difference between a total and a sum of so many amounts that rounding explains.

        Rounding errors mostly cancel, but fractions of a cent may all fall one way, as those of a fixed fee do.
        """
        cancelling = np.minimum(terms / 2, 2 + np.sqrt(terms)) * self.amount_step
        one_way = terms * min(max(self.amount_step, self.total_step), CENT) / 2
        floating_point = self.largest * (_SEVEN_DIGITS + _SINGLE_PRECISION * np.sqrt(terms))
        return np.asarray(cancelling + one_way + self.total_step + floating_point)


def is_sum(total: float, amounts: Floats) -> bool:
    """Whether the amounts add up to the total, apart from rounding."""
    if not len(amounts):
        return total == 0
    return bool(abs(total - amounts.sum()) <= Rounding.of(amounts, total).tolerance(len(amounts)))


def money(amount: float) -> str:
    """With two decimals, or more for an amount below 1, as in a coin."""
    return f"{amount:,.2f}" if abs(amount) >= 1 else f"{amount:.6g}"


def disagree(problem: str, source: Source, notes: Notes) -> None:
    """Refuse or, with `ignore_totals`, warn."""
    if not source.ignore_totals:
        advice = (
            "Check for lost rows, costs or deposits, --column and --values. "
            "If the rows are right, give --ignore-totals."
        )
        raise ChoiceError(f"{problem} {advice}", [{"ignore_totals": True}])
    notes.suspect(problem)


def _step(values: Floats | float) -> float:
    """The power of ten, at most 1, that the numbers are rounded to."""
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(values, np.round(values, decimals), rtol=1e-12, atol=1e-12):
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS

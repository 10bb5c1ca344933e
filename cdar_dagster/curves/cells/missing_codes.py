"""Detects sentinel numbers that stand for a missing value, such as -99.99."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from cdar_dagster.curves.model import Notes
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_USUAL = (-99.0, -99.9, -99.99, -99.999, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_PERCENT_CODE = -99.99
"""A loss in percent that is smaller than this may be real."""
_PERCENT_CODE_AS_FRACTION = -0.9999
_OUTLIER_FACTOR = 10
"""An amount of money is a code only if it is this many times any other in its column."""
_VALUES_PER_COINCIDENCE = 200
"""A real amount is expected to equal a code at most once in this many values."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Verdict:
    """How the cells that equal one code are read."""

    code: float
    is_missing: bool
    is_uncertain: bool


@dataclass(frozen=True)
class MissingCodes:
    """Blanks the codes in a table's columns, one column at a time, and then reports what it did."""

    source: Source
    counts: dict[_Verdict, Counter[str]] = field(default_factory=dict)
    """For each verdict, how many cells of each column it applies to."""

    def blank(self, values: Floats, title: str, *, rounded: bool) -> None:
        """Set a column's codes to NaN, in place. `rounded` numbers have been through single precision, or a scaling."""
        least = np.fmin.reduce(values)
        comparable = values.astype(np.float32) if rounded else values
        hits = {}
        for code in self._codes():
            if least <= code + _ROUNDING * abs(code):
                is_hit = comparable == code
                if is_hit.any():
                    hits[code] = is_hit
        if not hits:
            return
        others = values[~np.any([np.isnan(values), *hits.values()], axis=0)]
        for code, is_hit in hits.items():
            count = int(is_hit.sum())
            verdict = self._judge(code, count, others)
            self.counts.setdefault(verdict, Counter())[title] += count
            if verdict.is_missing:
                values[is_hit] = np.nan

    def report(self, origin: str, notes: Notes) -> None:
        """Note each verdict, as a warning if it is uncertain."""
        for verdict, counts in self.counts.items():
            cells = f"{verdict.code:.10g} ({counted(counts.total(), 'cell')} of {listed(list(counts))})"
            if verdict.code in self.source.missing:
                meaning = "a missing value, as asked."
            elif verdict.is_missing:
                meaning = "a code for a missing value. If it is real, give --missing none."
            else:
                meaning = f"a real amount. If it marks a missing value, give --missing {verdict.code:.10g}."
            messages = notes.warnings if verdict.is_uncertain else notes.remarks
            messages.append(f"{origin}: took {cells} for {meaning}")

    def _codes(self) -> list[float]:
        """The user's codes and, unless they are turned off, the usual ones."""
        codes = [code for code in self.source.missing if isinstance(code, float)]
        if "none" not in self.source.missing:
            codes += _USUAL
            if self.source.values == "returns":
                codes.append(_PERCENT_CODE_AS_FRACTION)
        return list(dict.fromkeys(codes))

    def _judge(self, code: float, count: int, others: Floats) -> _Verdict:
        """Decide on `count` cells that equal `code`, given the column's other values."""
        kind = self.source.values
        if code in self.source.missing:
            return _Verdict(code, is_missing=True, is_uncertain=False)
        if kind in ("returns", "prices"):
            return _Verdict(code, is_missing=True, is_uncertain=code == _PERCENT_CODE_AS_FRACTION)
        if kind == "percent":
            return _Verdict(code, is_missing=True, is_uncertain=code > _PERCENT_CODE)
        if not others.any():
            return _Verdict(code, is_missing=False, is_uncertain=True)
        is_outlier = -code > _OUTLIER_FACTOR * np.abs(others).max()
        if is_outlier or (kind == "equity" and others.min() > 0):
            return _Verdict(code, is_missing=True, is_uncertain=True)
        is_lowest = bool(code < others.min())
        is_frequent = count > max(1, len(others) / _VALUES_PER_COINCIDENCE)
        return _Verdict(code, is_missing=False, is_uncertain=is_lowest or is_frequent)

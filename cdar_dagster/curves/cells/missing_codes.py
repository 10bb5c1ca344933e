"""Numbers that stand for a missing value, such as -99.99."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from cdar_dagster.curves.model import Notes
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

_USUAL = (-99.0, -99.9, -99.99, -99.999, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_AS_FRACTION = -0.9999
_FAR = 10
"""An amount of money is a code only if it is this many times any other in its column."""


@dataclass(frozen=True)
class MissingCodes:
    """Blanks the codes in a table's columns, one by one, and then says what it did."""

    source: Source
    found: dict[tuple[float, bool, bool], Counter[str]] = field(default_factory=dict)
    """By code, whether it was blanked and whether that is in doubt: how many each column has."""

    def blank(self, values: Floats, column: str, *, rounded: bool) -> None:
        """`rounded` numbers have been through single precision, or a scaling."""
        given = [code for code in self.source.missing if isinstance(code, float)]
        usual = () if "none" in self.source.missing else _USUAL + (_AS_FRACTION,) * (self.source.values == "returns")
        least, numbers = np.fmin.reduce(values), values.astype(np.float32) if rounded else values
        codes = [code for code in dict.fromkeys([*given, *usual]) if least <= code + 1e-6 * abs(code)]
        hits = {code: cells for code in codes if (cells := numbers == code).any()}
        if not hits:
            return
        others = values[~np.any([np.isnan(values), *hits.values()], axis=0)]
        for code, cells in hits.items():
            count = int(cells.sum())
            is_code, in_doubt = (True, False) if code in given else self._judge(code, count, others)
            self.found.setdefault((code, is_code, in_doubt), Counter())[column] += count
            if is_code:
                values[cells] = np.nan

    def report(self, origin: str, notes: Notes) -> None:
        for (code, is_code, in_doubt), counts in self.found.items():
            cells = f"{code:.10g} ({counted(counts.total(), 'cell')} of {listed(list(counts))})"
            if code in self.source.missing:
                done = "a missing value, as asked."
            elif is_code:
                done = "a code for a missing value. If it is real, give --missing none."
            else:
                done = f"a real amount. If it marks a missing value, give --missing {code:.10g}."
            (notes.warnings if in_doubt else notes.remarks).append(f"{origin}: took {cells} for {done}")

    def _judge(self, code: float, count: int, others: Floats) -> tuple[bool, bool]:
        """Whether it is a code, and whether that is in doubt."""
        if self.source.values in ("returns", "prices"):
            return True, code == _AS_FRACTION
        if self.source.values == "percent":
            return True, code > -99.99
        if not others.any():
            return False, True
        if -code > _FAR * np.abs(others).max() or (self.source.values == "equity" and others.min() > 0):
            return True, True
        return False, bool(code < others.min()) or count > max(1, len(others) / 200)

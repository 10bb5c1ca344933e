"""A code for a missing value is never a loss, and a real loss never vanishes silently."""

import pytest
from pytest import approx

from tests.support.exports import lines, said

pytestmark = [pytest.mark.unit, pytest.mark.older]


def column(*cells):
    return lines([["Date", "A"], *([f"2024-01-{15 + day}", cell] for day, cell in enumerate(cells))])


@pytest.mark.parametrize(
    ("cells", "settings", "returns", "note", "warns"),
    [
        ((1, -99.99, 2), {"values": "percent"}, [0.01, 0.02], "for a code", False),
        (("1%", "-99.99%", "2%"), {"values": "returns"}, [0.01, 0.02], "for a code", False),
        ((0.01, -999, 0.02), {"values": "returns"}, [0.01, 0.02], "for a code", False),
        ((100, -999, 101, 101), {"values": "prices"}, [0.01, 0], "for a code", False),
        ((5000, -999, 5001, 5003), {"values": "equity"}, [1, 2], "for a code", True),
        ((5, -9999, -7), {}, [5, -7], "--missing none", True),
        ((5, -9999, -7), {"missing": "none"}, [5, -9999, -7], "", False),
        ((500, -999, -700), {}, [500, -999, -700], "--missing -999.", True),
        ((500, -999, -700), {"missing": "-999"}, [500, -700], "as asked", False),
        ((500, -99.99, -700), {}, [500, -99.99, -700], "a real amount", False),
        ((5, -1, "n.v.", -7), {"missing": [-1, "n.v."]}, [5, -7], "as asked", False),
    ],
)
def test_codes(read, cells, settings, returns, note, warns):
    curves = read(column(*cells), **settings)
    assert curves.returns[:, 0] == approx(returns) and note in said(curves)
    assert any("--missing" in warning for warning in curves.notes.warnings) == warns

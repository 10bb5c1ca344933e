"""Rows are added to a file of holdings in its own style."""

import codecs
import datetime as dt

import pytest

from cdar_dagster import InputError
from cdar_dagster.curves.holdings import append_holdings, latest, read_holdings
from cdar_dagster.study import Holdings

pytestmark = pytest.mark.unit

DAY = dt.date(2024, 2, 5)
WEIGHTS = {"Café": 0.125}
HEADER = "date,market,weight\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("before", "added"),
    [
        (f"{HEADER}2024-01-16,Café,25%\n", "2024-02-05,Café,12.5%\n"),
        (f'{HEADER}20240116,Café,"0,25"\n', '20240205,Café,"0,125"\n'),
        ("Positions, café desk\n\nMarket;Weight;Note;Date\r\nA;0,5;x;16.01.2024\r\n", "Café;0,125;;05.02.2024\r\n"),
        (f"{HEADER}1/16/2024,Café,1\n", "2/5/2024,Café,0.125\n"),
        ('"Date"\t"Market"\t"Weight"\n"16 Jan 2024"\t"Café"\t"0.5"\n', '"05 Feb 2024"\t"Café"\t"0.125"\n'),
        ("Café desk\nweight|date|market\n", "0.125|2024-02-05|Café\n"),
    ],
)
def test_the_new_rows_take_after_the_old(tmp_path, before, added, encoding):
    bom = codecs.BOM_UTF16_BE if encoding == "utf-16-be" else b""
    (path := tmp_path / "held.csv").write_bytes(bom + before.encode(encoding))
    settings = Holdings(path=str(path))
    assert append_holdings(settings, DAY, WEIGHTS) and not append_holdings(settings, DAY, WEIGHTS)
    assert path.read_bytes() == bom + (before + added).encode(encoding)


def test_a_footer_stays_below(tmp_path):
    (path := tmp_path / "held.csv").write_text(f"{HEADER}2024-01-16,A,1\n\nChecked by the desk\n")
    append_holdings(Holdings(path=str(path)), DAY, {"A": 0.5})
    assert path.read_text().endswith("2024-02-05,A,0.5\n\nChecked by the desk\n")


def test_an_ambiguous_date_names_its_setting_and_the_file(tmp_path):
    (path := tmp_path / "held.csv").write_text(f"{HEADER}01/01/2024,A,1\n")
    with pytest.raises(InputError, match=r"^With the new rows, held.csv.*`holdings.date_order: dmy`"):
        append_holdings(Holdings(path=str(path)), DAY, WEIGHTS)
    assert append_holdings(Holdings(path=str(path), date_order="mdy"), DAY, WEIGHTS)
    assert "02/05/2024" in path.read_text("utf-8")
    with pytest.raises(InputError, match=r"^held.csv.*`holdings.date_order: dmy`"):
        read_holdings(Holdings(path=str(path)))


def test_no_spreadsheet_runs_a_market_s_name(tmp_path):
    settings = Holdings(path=str(tmp_path / "held.csv"))
    weights = {"=1+1": 0.5, "@A": -0.25, "-B": 1e-07, "'C": 1.0}
    append_holdings(settings, DAY, weights)
    assert latest(read_holdings(settings)) == weights
    assert [line.split(",")[1][0] for line in (tmp_path / "held.csv").read_text().splitlines()[1:]] == ["'"] * 4


def test_other_weights_need_a_later_date(tmp_path):
    settings = Holdings(path=str(tmp_path / "held.csv"))
    append_holdings(settings, DAY, {"A;B,C": 0.25})
    with pytest.raises(InputError, match="already has holdings of 2024-02-05"):
        append_holdings(settings, DAY, WEIGHTS)

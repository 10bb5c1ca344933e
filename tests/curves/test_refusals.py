"""A file that is damaged, ambiguous or too large is refused with its cause."""

import gzip

import pytest

from cdar_dagster import InputError
from cdar_dagster.curves import size_limits
from tests.support.exports import CLEAN, DATES, SHEET, dates_as, workbook, zipped

pytestmark = [pytest.mark.unit, pytest.mark.older]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (CLEAN.replace("-300", "oops"), {}, "row 3, column 'A': 'oops' is not a finite number"),
        (CLEAN.replace("-300", "#DIV/0!"), {}, "row 3, column 'A'"),
        (CLEAN.replace("-300", "inf"), {}, "row 3, column 'A': 'inf' is not finite"),
        (CLEAN.replace("-300", '"3,5"'), {}, "'3,5' does not fit the file's decimal point"),
        (CLEAN.replace("-300", "3%"), {}, "is a percentage, not pnl"),
        (CLEAN.replace("-300", "$3"), {"values": "returns"}, "is money, not returns"),
        (CLEAN, {"values": "prices"}, "row 3, column 'A': '-300.0' is not a price above zero"),
        (CLEAN, {"values": "equity", "capital": None}, "'Bé' starts at -20"),
        (CLEAN.replace("Bé", "A"), {}, "market 'A' appears more than once"),
        (CLEAN.replace("2024-01-16", "2O24-01-16"), {}, "row 3: '2O24-01-16' is not a date"),
        (CLEAN.replace("2024-01-15", "2O24-01-15"), {}, "row 2: '2O24-01-15' is not a date"),
        (CLEAN.replace("2024-01-17", "2O24-01-17"), {}, "row 4: '2O24-01-17' is not a date"),
        (CLEAN.replace("2024-01-15", ""), {}, "row 2: there is no date"),
        (CLEAN.replace("2024-01-16", ""), {}, "row 3: there is no date"),
        (CLEAN.replace("2024-01-16", "2024-02-30"), {}, "row 3, column 'Date': '2024-02-30' is not a date"),
        (CLEAN.replace("2024-01-16,-300,40.25", "connection lost"), {}, "row 3: 'connection lost' is not a date"),
        (CLEAN.replace("2024-01-16,-300,40.25", "bad,bad,bad"), {}, "row 3: 'bad' is not a date"),
        (CLEAN.replace("-300,", ""), {}, "row 3: it has 2 cells where others have 3"),
        (CLEAN.removesuffix("5,7\n"), {}, "row 4: it has 2 cells"),
        (CLEAN.replace("-300", "-1,300"), {}, "row 3: it has 4 cells"),
        (CLEAN.replace("-300", '"-300'), {}, "row 3: a quote is never closed"),
        (CLEAN + "2024-01-17,16,7\n", {"values": "returns"}, "rows 4 and 5: 'A' has two values for 2024-01-17"),
        (dates_as("01/02/2024", "01/03/2024"), {}, "--date-order dmy"),
        (dates_as(*(f"01/{month:02}/2024" for month in range(1, 13))), {}, "--date-order mdy"),
        (dates_as("13/01/2024", "01/14/2024"), {}, "is not a date when read"),
        ("Date;A\n2024-01-15;1.234\n2024-01-16;5\n", {}, "--decimal point or --decimal comma"),
        ("In,Out,A\n2024-01-15,2024-01-16,1\n2024-01-17,2024-01-18,2\n", {}, "--date-column"),
        (CLEAN + "Jan 2024,915.5,27.25\n", {}, "row 5, column 'Date': 'Jan 2024' has no day"),
        (dates_as("Jan 02", "Jan 03", "Jan 04"), {}, "a day with no year"),
        ("2024-01-15,2024-01-16\n1,2\n3,4\n", {}, "each market a row"),
        ("A,B\n50001,2\n50002,3\n", {}, "no column holds dates"),
        ("date,market,x,y\n2024-01-15,A,1,2\n2024-01-16,B,1,2\n", {}, "Give --column one of: 'x', 'y'"),
        ("date,market,x\n2024-01-15,Gold,1\n2024-01-16,gold,1\n", {}, "spelling of 'Gold'"),
        ("date,p,q,x\n2024-01-15,A,C,1\n2024-01-15,B,D,1\n", {}, "--market-column"),
        (CLEAN.replace("Bé", "Золото").encode("cp1251"), {}, "--encoding"),
        (CLEAN, {"columns": ["Z"]}, "no column 'Z'. Give --column one of: 'A', 'Bé'"),
        (CLEAN, {"start": DATES[2]}, "too few periods"),
        ("", {}, "is empty"),
        ("Date,A\n", {}, "one row only"),
        (bytes(range(256)) * 9, {}, "not UTF-8"),
        (zipped(a=CLEAN, b=CLEAN), {}, "holds 2 files"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cannot be opened"),
        (b"PAR1 cut short", {}, "complete Parquet"),
        (workbook(One=SHEET, Two=SHEET), {}, "--sheet"),
        (workbook(One=SHEET), {"sheet": "Two"}, "no sheet 'Two'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_refused_names_the_file_and_the_cause(read, content, settings, message):
    with pytest.raises(InputError) as caught:
        read(content, **settings)
    assert str(caught.value).startswith("curves.csv") and message in str(caught.value)


def test_settings_settle_what_was_refused(read):
    assert read(CLEAN.replace("Bé", "Золото").encode("cp1251"), encoding="cp1251").markets == ("A", "Золото")
    text = "In,Out,p,q,x\n2024-01-01,2024-01-15,A,C,1\n2024-01-02,2024-01-16,B,C,2\n"
    curves = read(text, date_column="out", market_column="q")
    assert (curves.markets, curves.dates.tolist()) == (("C",), DATES[:2])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(a=data)])
def test_too_large_a_file(read, monkeypatch, pack):
    monkeypatch.setattr(size_limits, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="over the limit"):
        read(pack(CLEAN.encode() + b"\n" * 5000))

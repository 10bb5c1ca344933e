"""Ordinary files, as people save them. Each must read as the clean one does, or be refused with its cause."""

import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter
import xlwt
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.curves import limits
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source

CLEAN = "Date,A,Bé\n2024-01-15,1200.5,-20\n2024-01-16,-300,40.25\n2024-01-17,15,7\n"
DATES = [dt.date(2024, 1, day) for day in (15, 16, 17)]
VALUES = [[1200.5, -20], [-300, 40.25], [15, 7]]
BODY = CLEAN.split("\n", 1)[1]


@pytest.fixture
def read(tmp_path):
    def run(content, name="curves.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(Source(**{"path": str(tmp_path / name), "values": "pnl", "capital": 1} | settings))

    return run


def said(curves):
    return " ".join(curves.notes.remarks + curves.notes.warnings)


def assert_clean(curves):
    assert (curves.markets, curves.dates.tolist(), curves.returns.tolist()) == (("A", "Bé"), DATES, VALUES)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place + 1, 1, row)
    return buffer.getvalue()


def dates_as(*written):
    return "Date,A\n" + "".join(f'"{date}",{place + 1}\n' for place, date in enumerate(written))


SHEET = [["Date", "A", "Bé"], *([date, *row] for date, row in zip(DATES, VALUES, strict=True))]
SAME = {
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(curves=CLEAN),
    "xlsx": workbook(Notes=[["Made on", DATES[0]], ["by", "the desk"]], Curves=[["Title"], [], *SHEET]),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no bom": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "a space after each comma": CLEAN.replace(",", ", "),
    "padded pipes": CLEAN.replace(",", " | "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "titles and a footer": f"Report\nExported,2024-02-01\n\n{CLEAN}\nCopyright 2024 the desk\n",
    "totals": CLEAN.replace("2024-01-17", "Subtotal,900.5,20.25\n2024-01-17") + "Total,915.5,27.25\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "a second table": f"{CLEAN}\nRolling\nDate,A,Bé\n2024-01-18,9,9\n",
    "a second table with no title": CLEAN + CLEAN,
    "a repeated header": CLEAN.replace("2024-01-17", "Date,A,Bé\n2024-01-17"),
    "units": f"DATE,A,Bé\n,USD,EUR\n{BODY}",
    "groups above": f",Futures,\nDate,A,Bé\n{BODY}",
    "no header over the dates": f"A,Bé\n{BODY}",
    "dates last, rows shuffled": "A,Bé,when\n-300,40.25,2024-01-16\n15,7,2024-01-17\n1200.5,-20,2024-01-15\n",
    "row numbers, a total and remarks": ",Date,A,Bé,Total,Note\n"
    + "".join(f"{place},{line},0,ok\n" for place, line in enumerate(BODY.split())),
    "one account on every row": "Account,Date,A,Bé\n" + "".join(f"U123,{line}\n" for line in BODY.split()),
    "long": "value,ticker,date\n"
    + "".join(f"{row[j]},{name},{date}\n" for j, name in enumerate(["A", "Bé"]) for date, *row in SHEET[1:]),
    "accountants": 'Date,A,Bé\n2024-01-15,"$1,200.50",($20.00)\n2024-01-16,−300,4.025e1\n2024-01-17,+15 USD,７\n',
    "spaces and apostrophes": "Date;A;Bé\n2024-01-15;1\u202f200,5 €;20-\n2024-01-16;-300;40,25\n2024-01-17;15;7\n",
}


@pytest.mark.parametrize("kind", SAME)
def test_it_reads_as_the_clean_file(read, kind):
    assert_clean(read(SAME[kind]))


def styled_xlsx(rows, number_format):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": number_format})
        for place, (date, first, second) in enumerate(rows, 2):
            sheet.write_row(place, 2, [date, None, second])
            if str(first).startswith("#"):
                sheet.write_formula(place, 3, "=1/0", style, first)
            else:
                sheet.write(place, 3, first, style)
    return buffer.getvalue()


def styled_xls(rows, number_format):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Curves"), xlwt.easyxf(num_format_str=number_format)
    for place, (date, first, second) in enumerate(rows, 2):
        sheet.write(place, 2, date, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
        sheet.write(place, 4, second)
        if str(first).startswith("#"):
            sheet.row(place).set_cell_error(3, {"#DIV/0!": 0x07, "#N/A": 0x2A}[first])
        else:
            sheet.write(place, 3, first, style)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_xls(read):
    assert_clean(read(styled_xls(SHEET, "General"), "curves.xls"))


@pytest.mark.parametrize("save", [styled_xlsx, styled_xls])
def test_a_percent_format_is_read_as_shown(read, save):
    """Only the first market's cells have the format."""
    rows = [SHEET[0], [DATES[0], 0.125, 2], [DATES[1], -0.03, -1]]
    for number_format in ("0%", "0.0%;[Red](0.0%)"):
        content = save(rows, number_format)
        assert read(content, values="percent").returns == approx(np.array([[0.125, 0.02], [-0.03, -0.01]]))
        assert read(content, values="returns").returns[:, 0].tolist() == [0.125, -0.03]
    assert read(save(rows, '0.0"%"'), values="percent").returns[:, 0] == approx([0.00125, -0.0003])


@pytest.mark.parametrize("save", [styled_xlsx, styled_xls])
def test_a_formulas_error_is_refused_where_it_is_read(read, save):
    broken, missing = (save([*SHEET[:2], [DATES[1], error, 1], SHEET[3]], "General") for error in ("#DIV/0!", "#N/A"))
    with pytest.raises(InputError, match="row 5, column 'A': '#DIV/0!'"):
        read(broken)
    assert read(broken, columns=["Bé"]).returns[:, 0].tolist() == [-20, 1, 7]
    assert read(missing).returns[:, 0].tolist() == [1200.5, 0, 15]


def test_a_workbook_keeps_every_digit_and_tells_text_from_numbers(read):
    rows = [["Date", "A", "B"], [DATES[0], 1.234567890123e-7, "113.431"], [DATES[1], 113.431, "3,37"]]
    assert read(workbook(S=rows)).returns.tolist() == [[1.234567890123e-7, 113431], [113.431, 3.37]]


def test_a_sheet_by_name(read):
    assert_clean(read(workbook(First=SHEET[:3], Second=SHEET), sheet="second"))


def test_long_parquet_with_zoned_times(read):
    times = pl.Series([dt.datetime(2024, 1, day, 23) for day in (15, 16)]).dt.replace_time_zone("America/New_York")
    pl.DataFrame({"t": times, "market": pl.Series(["A", "A"], dtype=pl.Categorical), "v": [1, 2]}).write_parquet(
        buffer := io.BytesIO()
    )
    curves = read(buffer.getvalue())
    assert (curves.markets, curves.dates.tolist()) == (("A",), DATES[:2])


@pytest.mark.parametrize("path", ["[q1] files", "[q1] files/*.csv*"])
def test_one_file_a_market(tmp_path, path):
    (folder := tmp_path / "[q1] files").mkdir()
    for j, name in enumerate(["A.csv", "Bé.csv.gz"]):
        text = "Date,Trades,Net\n" + "".join(f"{date},1,{row[j]}\n" for date, *row in SHEET[1:])
        (folder / name).write_bytes(gzip.compress(text.encode()) if j else text.encode())
    (folder / ".hidden.csv").write_text("no")
    assert_clean(read_curves(Source(path=str(tmp_path / path), values="pnl", capital=1, columns=["net"])))


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (CLEAN.removesuffix("2024-01-17,15,7\n"), "Date,Bé,A\n2024-01-17,7,15\n"),
        (
            "date,market,pnl\n2024-01-16,A,-300\n2024-01-16,Bé,40.25\n2024-01-17,A,15\n2024-01-17,Bé,7\n",
            "date,market,pnl\n2024-01-15,A,1200.5\n2024-01-15,Bé,-20\n",
        ),
    ],
)
def test_markets_go_on_from_file_to_file(read, tmp_path, first, later):
    (tmp_path / "a.csv").write_text(first, "utf-8")
    assert_clean(read(later, path=str(tmp_path)))
    levels = read(later, path=str(tmp_path), values="equity")
    assert levels.returns.tolist() == np.diff(VALUES, axis=0).tolist()
    assert "go on from the level" in levels.notes.warnings[0]
    with pytest.raises(InputError, match=r"market 'A' appears more than once from 2024-01-1"):
        read(CLEAN, path=str(tmp_path))


@pytest.mark.parametrize(
    "header", ["Ticker,A,A,Bé,Bé\nPrice,Open,Close,Open,Close\nDate,,,,", ",A,,Bé,\nDate,Open,Close,Open,Close"]
)
def test_a_field_for_every_ticker(read, header):
    text = header + "\n" + "".join(f"{date},9,{a},9,{b}\n" for date, a, b in SHEET[1:])
    assert_clean(read(text, columns=["Close"]))
    assert "named like fields" in said(read(text))


def test_the_whole_file_settles_the_decimal_mark(read):
    text = 'Date,Price,Change\n2024-01-15,"113.431","3,37%"\n2024-01-16,"114.000","0,5%"\n'
    assert read(text, columns=["Price"]).returns[:, 0].tolist() == [113431, 114000]
    assert read(text, columns=["Change"], values="returns").returns[:, 0] == approx([0.0337, 0.005])
    assert read(text, columns=["Change"], values="percent").returns[:, 0] == approx([0.0337, 0.005])
    assert read("Date;A\n2024-01-15;1.234\n2024-01-16;5\n", decimal="comma").returns[0, 0] == 1234


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "#N/A", "NaN", "null", ".", "-"])
def test_a_missing_day_is_flat_and_a_level_carries_forward(read, mark):
    text = "Date,A,B\n2024-01-12,100,1\n2024-01-15,110,1\n2024-01-16,?,1\n2024-01-17,?,?\n2024-01-18,121,1\n"
    curves = read(text.replace("?", mark), values="prices")
    assert curves.returns[:, 0] == approx([0.1, 0, 0.1])
    assert "Skipped 1 date " in said(curves) and "no gain or loss: A 1" in said(curves)


@pytest.mark.parametrize(
    "written",
    [
        ("15/01/2024", "16/01/2024"),
        ("1/15/2024", "1/16/2024"),
        ("15.01.2024", "16.01.2024"),
        ("1/15/24", "1/16/24"),
        ("2024/1/15", "2024/1/16"),
        ("15-Jan-24", "16-JAN-24"),
        ("January 15, 2024", "Tue, Jan 16th 2024"),
        ("15. Januar 2024", "16 janv. 2024"),
        ("20240115", "20240116"),
        ("45306", "45307.75"),
        ("2024-01-15T23:30:00-05:00", "2024-01-16T00:10:00.5+09:00"),
        ("2024.01.15 9:25 PM", "2024.01.16 12:00 AM"),
        ("2024年1月15日", "2024年1月16日"),
    ],
)
def test_days(read, written):
    assert read(dates_as(*written)).dates.tolist() == DATES[:2]


@pytest.mark.parametrize(
    "written", [("202401", "202402"), ("2024-01", "2024-02"), ("Jan-24", "Feb-24"), ("1/2024", "2/2024")]
)
def test_months_end_on_their_last_day(read, written):
    assert read(dates_as(*written)).dates.tolist() == [dt.date(2024, 1, 31), dt.date(2024, 2, 29)]


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"])
def test_spacing_tells_day_from_month(read, style):
    firsts = [dt.date(1998 + month // 12, month % 12 + 1, 1) for month in range(40)]
    assert read(dates_as(*(day.strftime(style) for day in firsts))).dates.tolist() == firsts


def test_the_order_can_be_given(read):
    assert read(dates_as("01/02/2024", "01/03/2024"), date_order="mdy").dates[1] == np.datetime64("2024-01-03")


def test_ragged_markets(read):
    text = "Date,A,B\n2024-01-12,10,\n2024-01-15,11,20\n2024-01-16,13,23\n2024-01-17,16,27\n2024-01-18,,32\n"
    common, whole = read(text, values="equity"), read(text, values="equity", span="all")
    assert common.returns.tolist() == [[2, 3], [3, 4]]
    assert "B starts 1 period late, A ends 1 period early" in said(common)
    assert whole.returns.tolist() == [[1, 0], [2, 3], [3, 4], [0, 5]]
    assert read(text, values="cumulative-pnl", span="all").returns[:, 1].tolist() == [0, 20, 3, 4, 5]
    assert read(text, values="equity", span="all", start=DATES[1], end=DATES[2]).returns.tolist() == [[2, 3], [3, 4]]


@pytest.mark.parametrize("separator", [" ", ","])
def test_several_rows_a_day(read, separator):
    rows = ["2024-01-17 1:00 AM,9", "2024-01-16 1:00 PM,4", "2024-01-16 11:00 AM,3", "2024-01-15 1:00 PM,2"]
    text = f"Date{separator}Time,A\n" + "\n".join(row.replace(" ", separator, 1) for row in rows)
    assert read(text).returns[:, 0].tolist() == [2, 7, 9]
    assert read(text, values="equity").returns[:, 0].tolist() == [2, 5]
    assert "they were summed" in said(read(text))


def test_an_exact_repeat_counts_once(read):
    assert_clean(read(CLEAN + "2024-01-17,15,7\n", values="returns"))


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
        ("Market,2024-01-15,2024-01-16\nA,1,2\nB,3,4\n", {}, "Transpose"),
        ("A,B\n50001,2\n50002,3\n", {}, "no column holds dates"),
        ("date,market,x,y\n2024-01-15,A,1,2\n2024-01-16,B,1,2\n", {}, "Give --column one of: 'x', 'y'"),
        ("date,market,x\n2024-01-15,Gold,1\n2024-01-16,gold,1\n", {}, "'gold' is nearly 'Gold'"),
        ("date,p,q,x\n2024-01-15,A,C,1\n2024-01-15,B,D,1\n", {}, "--market-column"),
        (CLEAN.replace("Bé", "Золото").encode("cp1251"), {}, "--encoding"),
        (CLEAN, {"columns": ["Z"]}, "no column 'Z'. Give --column one of: 'A', 'Bé'"),
        (CLEAN, {"start": DATES[2]}, "too few periods"),
        ("", {}, "is empty"),
        ("Date,A\n", {}, "one row only"),
        (bytes(range(256)) * 9, {}, "not UTF-8"),
        (zipped(a=CLEAN, b=CLEAN), {}, "holds 2 files"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cannot be opened"),
        (b"PAR1 cut short", {}, "not whole Parquet"),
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
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="over the limit"):
        read(pack(CLEAN.encode() + b"\n" * 5000))


def test_a_stray_cell_in_a_workbooks_far_corner(read):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for corner in ("A1", "XFD1048576"):
            sheet.write(corner, 1)
    with pytest.raises(InputError, match="over the limit"):
        read(buffer.getvalue())


STEPS = np.random.default_rng(0).normal(0, 0.01, 200)


@pytest.mark.parametrize(
    ("numbers", "values", "warning"),
    [
        (STEPS, "returns", None),
        (100 * STEPS, "percent", None),
        (1 + STEPS.cumsum(), "prices", None),
        (STEPS.cumsum(), "cumulative-pnl", None),
        (np.r_[STEPS, 3.9], "returns", "up to 390%"),
        (np.abs(STEPS).cumsum() / 9, "returns", "only rise"),
        (STEPS.cumsum() - STEPS.cumsum().mean(), "pnl", "running total"),
        (30 * STEPS, "returns", "like percentages"),
        (STEPS, "percent", "like fractions"),
        (0.9 + STEPS.cumsum(), "cumulative-pnl", "like an account's equity"),
        (1 + STEPS, "prices", "each period's gain"),
    ],
)
def test_numbers_of_another_kind_get_a_warning(read, numbers, values, warning):
    first = np.datetime64("2020-01-01")
    rows = (f"{first + np.timedelta64(day, 'D')},{number}\n" for day, number in enumerate(numbers))
    warnings = read("Date,A\n" + "".join(rows), values=values).notes.warnings
    assert any(warning in text for text in warnings) if warning else warnings == []


def test_mixed_frequencies_get_a_warning(read):
    days = np.datetime64("2020-01-01") + np.arange(200)
    across = "Date,A,B\n" + "".join(
        f"{day},{r},{'' if n % 30 else r}\n" for n, (day, r) in enumerate(zip(days, STEPS, strict=True))
    )
    assert "daily: A; monthly: B" in said(read(across))
    along = "Date,A\n" + "".join(
        f"{day},{r}\n" for day, r in zip([*(days[0] - 30 * np.arange(1, 31)), *days], STEPS, strict=False)
    )
    assert "mixed over time (monthly around" in said(read(along))


@pytest.mark.parametrize(
    ("content", "values", "warning"),
    [
        (CLEAN.replace("Bé", "Qty"), "pnl", "Qty: taken as markets"),
        ("Date,A,B,Book\n2024-01-15,5,6,11\n2024-01-16,-5,7,2\n", "pnl", "Book is the sum"),
        (CLEAN + "2042-01-18,1,1\n", "pnl", "no period between 2024-01-17 and 2042-01-18"),
        (CLEAN.replace("2024", "2124"), "pnl", "in the future"),
        (CLEAN.replace("15,7", "$15,¥7"), "pnl", "taken as one currency"),
        (CLEAN.replace("15,7", "15%,7"), "returns", "in A, numbers with no % sign"),
        (CLEAN.replace("Bé", "B (%)"), "returns", "in B (%), numbers with no % sign"),
        (
            "Date,A,B\n2024-01-31,1,1\n2024-02-29,-1,2\n2024-03-28,,1\n2024-03-31,2,\n2024-04-30,1,-1\n",
            "percent",
            "date the same periods differently",
        ),
    ],
)
def test_other_doubts_get_a_warning(read, content, values, warning):
    assert warning in " ".join(read(content, values=values).notes.warnings)

"""HTML, JSON, Feather and ods; the formats that are refused; and which files of a folder are read."""

import bz2
import gzip
import io
import json
import lzma
import pickle

import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
from tests.support.exports import DATES, SHEET, assert_clean, said, zipped

pytestmark = [pytest.mark.unit, pytest.mark.older]

RECORDS = [dict(zip(SHEET[0], [str(row[0]), *row[1:]], strict=True)) for row in SHEET[1:]]
TABLE = "<table>" + "".join("<tr>" + "".join(f"<td>{cell}" for cell in row) for row in SHEET) + "</table>"


def feather(frame):
    buffer = io.BytesIO()
    frame.write_ipc(buffer, compression="zstd")
    return buffer.getvalue()


def ods_cell(value):
    if isinstance(value, str):
        return value if value[0] == "<" else f'<t:table-cell o:value-type="string"><x:p>{value}</x:p></t:table-cell>'
    kind = 'date" o:date-value' if value in DATES else 'float" o:value'
    return f'<t:table-cell o:value-type="{kind}="{value}"><x:p>rounded</x:p></t:table-cell>'


def ods(rows, after=""):
    spaces = {"o": "office", "t": "table", "x": "text"}
    names = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for k, name in spaces.items())
    body = "".join(f"<t:table-row>{''.join(map(ods_cell, row))}</t:table-row>" for row in rows)
    table = f'<o:body><o:spreadsheet><t:table t:name="S">{body}{after}</t:table></o:spreadsheet></o:body>'
    content = f"<o:document-content {names}>{table}</o:document-content>"
    return zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **{"content.xml": content})


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        f"<!DOCTYPE html><body><table><tr><td>Account<td>7<tr><td>{TABLE}</table>".encode("utf-16"),
        f'<html><meta charset="cp850">{TABLE}'.encode("cp850"),
        TABLE.replace("<td>-300", '<td class="hidden" colspan="8">9<td><b>-300</b>&nbsp;'),
        json.dumps(RECORDS),
        json.dumps({"status": "ok", "result": {"rows": RECORDS}}, indent=1).encode("utf-8-sig"),
        gzip.compress("\n".join(map(json.dumps, RECORDS)).encode()),
        feather(pl.DataFrame(SHEET[1:], SHEET[0], orient="row")),
        ods(SHEET),
    ],
    ids=range(9),
)
def test_a_format_is_told_from_its_content(read, content):
    assert_clean(read(content))


def test_spanning_cells_shift_no_value(read):
    rows = "<tr><th>Date<th>A<th>B<th>C<tr><td>2024-01-15<td colspan=2 rowspan=2>1<td>2<tr><td>2024-01-16<td>3"
    curves = read(f"<table>{rows}<tr><td>2024-01-17<td>4<td>5<td>6</table>", span="all")
    assert curves.returns.tolist() == [[1, 0, 2], [0, 0, 3], [4, 5, 6]]


def test_json_numbers_need_no_decimal_mark(read):
    records = [{"date": str(date), "bar": {"gain": gain}} for date, gain in zip(DATES, (1, 1.234, 2), strict=True)]
    assert read(json.dumps(records), columns=["bar.gain"]).returns[:, 0].tolist() == [1, 1.234, 2]


def test_what_ods_cells_hold(read):
    twice = '<t:table-cell t:number-columns-repeated="2" o:value-type="percentage" o:value="0.012"/>'
    assert read(ods([*SHEET[:3], [DATES[2], twice]]), values="percent").returns[2] == approx([0.012, 0.012])
    with pytest.raises(InputError, match="no saved value, from cell B4"):
        read(ods([*SHEET[:3], [DATES[2], '<t:table-cell t:formula="of:=1"/>', 1]]))


def test_far_cells_in_ods(read):
    gap = '<t:table-cell t:number-columns-repeated="16000"/>'
    many = '<t:table-row t:number-rows-repeated="1000000">{}</t:table-row>'.format
    assert_clean(read(ods(SHEET, many(gap) + f"<t:table-row>{gap}{ods_cell('x')}</t:table-row>")))
    with pytest.raises(InputError, match="row 5: values fill"):
        read(ods(SHEET, many(gap.replace("/>", ' o:value-type="float" o:value="1"/>'))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7\n", "a PDF"),
        (b"\x89PNG\r\n", "an image"),
        (gzip.compress(b"SQLite format 3\0"), "SQLite"),
        (pickle.dumps(RECORDS), "pickle"),
        (b"\x89HDF\r\n", "HDF5"),
        (zipped(**{"[Content_Types].xml": "", "xl/workbook.bin": ""}), "xlsb"),
        (zipped(**{"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
        (b"7z\xbc\xaf'\x1c", "7z"),
        (bz2.compress(b"a"), "bzip2"),
        (lzma.compress(b"a"), "xz"),
        ('<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"><Table>', "XML spread"),
        ("<rows><row>1</row></rows>", "an XML file"),
        ("<html><p>Sign in", "no table"),
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        ('[{"date": "2024-01-15", "A": 1, "A": 2}]', "'A' twice"),
        (json.dumps({"a": RECORDS, "b": RECORDS}), "several lists"),
        ("[[1, 2]]", "no records"),
        (b"ARROW1\0\0cut", "complete Feather"),
    ],
    ids=lambda value: str(value)[:12].encode().hex(),
)
def test_a_refusal_names_the_format(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_headers_in_brackets_are_not_markup(read):
    for header in ("<DATE>,<A>", "[Date],[A]"):
        assert read(f"{header}\n2024-01-15,1\n2024-01-16,2\n").returns.tolist() == [[1], [2]]


def test_a_folder_gives_its_curves_and_nothing_else(tmp_path):
    source = Source(path=str(tmp_path), values="pnl", capital=1)
    (tmp_path / "a.csv").write_text("Date,Gold\n2024-01-15,1\n2024-01-17,2\n")
    (tmp_path / "a.json").write_text(json.dumps(RECORDS))
    (tmp_path / "settings.json").write_text('{"risk": 1}')
    (tmp_path / "report.html").write_text(f"{TABLE}<footer>Run 1 · cdar_dagster 0.1.0</footer>", "utf-8")
    curves = read_curves(source)
    assert curves.markets == ("Gold",)
    assert "settings.json" in said(curves)

    (tmp_path / "b.ods").write_bytes(ods([row[:2] for row in SHEET]))
    (tmp_path / "report.html").write_text(TABLE, "utf-8")
    assert read_curves(source).markets == ("a", "b", "A", "Bé")

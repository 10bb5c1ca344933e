"""Lays a sheet out for the screen and for print: formats, widths, wrapped text, one page wide, and a native chart."""

import datetime as dt
import math
import re
import textwrap

from openpyxl.chart import LineChart, Reference, ScatterChart
from openpyxl.chart import Series as ChartSeries
from openpyxl.chart.axis import DateAxis
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from cdar_dagster.display.canvas import GRID, SERIES
from cdar_dagster.report.workbook.sheet import Cell, Cells, Chart, Format, Sheet, Value

_PADDING = 4
_NARROWEST = 11
_WIDEST_NAME = 40
_WIDEST_TEXT = 95
_WIDEST_PORTRAIT = 140
"""Widths are in characters."""
_LINE_POINTS = 15
_MOST_ROWS_ABOVE_A_CHART = 25
_CHART_ROWS = 24
_CHART_COLUMNS = 13
_CHART_CENTIMETRES = 21, 11.5
_MOST_DATE_LABELS = 8
_LINE_WIDTH = 19_050
"""1.5 points, in Excel's units."""
_FIRST_EXCEL_YEAR = 1900
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TEXT = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_NUMBER = Alignment(horizontal="right", vertical="top", wrap_text=True)


def fill(page: Worksheet, sheet: Sheet) -> None:
    """Write the header and the rows. A column of numbers is aligned right, with its heading."""
    header = [(label, Format.TEXT) for label in sheet.header]
    columns = range(len(header))
    widths = [_width(sheet, column) for column in columns]
    alignments = [_TEXT if _is_text(sheet, column) else _NUMBER for column in columns]
    for row, cells in enumerate([header, *sheet.rows], 1):
        if (lines := max(map(_line_count, cells, widths))) > 1:  # LibreOffice does not fit a row to its text
            page.row_dimensions[row].height = lines * _LINE_POINTS
        for column, (value, number_format) in enumerate(cells):
            cell = page.cell(row, column + 1)
            cell.number_format = number_format.value
            cell.alignment = alignments[column]
            cell.value = _storable(value)
            if isinstance(cell.value, str):
                cell.data_type = "s"  # else openpyxl takes text that starts with = for a formula
                cell.quotePrefix = True  # so that it stays text when someone edits it
    for cell in page[1]:
        cell.font = Font(name=cell.font.name, size=cell.font.size, bold=True)
        cell.fill = PatternFill("solid", fgColor=GRID[1:])
        cell.border = Border(bottom=Side("thin"))

    for column, width in enumerate(widths, 1):
        page.column_dimensions[get_column_letter(column)].width = width
    page.freeze_panes = "B2"
    _set_up_printing(page, sheet, is_wide=sum(widths) > _WIDEST_PORTRAIT)


def _storable(value: Value) -> Value:
    """As a workbook can hold it: an early date as text, and text without the characters that XML forbids."""
    if isinstance(value, dt.date) and value.year < _FIRST_EXCEL_YEAR:
        return value.isoformat()
    if value == math.inf:
        return "∞"
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", value) if isinstance(value, str) else value


def _is_text(sheet: Sheet, column: int) -> bool:
    """By the format of the column's first cell."""
    _, number_format = sheet.rows[0][column]
    return number_format is Format.TEXT


def _width(sheet: Sheet, column: int) -> int:
    """Enough for the heading and every value. Long text wraps."""
    longest = max(len(sheet.header[column]), *(_length(*row[column]) for row in sheet.rows))
    widest = _WIDEST_TEXT if column else _WIDEST_NAME
    return min(max(_NARROWEST, longest + _PADDING), widest)


def _line_count(cell: Cell, width: int) -> int:
    value, _ = cell
    return len(textwrap.wrap(value, width - _PADDING)) if isinstance(value, str) else 1


def _length(value: Value, number_format: Format) -> int:
    """About how many characters a cell shows."""
    if value is None or isinstance(value, str | dt.date):
        return len(str(value or ""))
    return len({Format.PERCENT: f"{value:.2%}", Format.WHOLE: f"{value:,.0f}"}.get(number_format, f"{value:.3f}"))


def _set_up_printing(page: Worksheet, sheet: Sheet, *, is_wide: bool) -> None:
    page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    page.page_setup.fitToHeight = 0  # as many pages down as it takes
    page.page_setup.orientation = "landscape" if is_wide else "portrait"
    page.page_margins.left = page.page_margins.right = 0.5
    page.print_title_rows = "1:1"
    page.oddHeader.left.text = _storable(f"{sheet.name}: {sheet.title}".replace("&", "&&"))
    page.oddFooter.right.text = "Page &P of &N"


def add_chart(page: Worksheet, sheet: Sheet, chart: Chart) -> None:
    """Under a short table. Beside a long one, of which only the chart is then printed."""
    drawn = _drawn(page, chart)
    if len(sheet.rows) <= _MOST_ROWS_ABOVE_A_CHART:
        page.add_chart(drawn, f"A{len(sheet.rows) + 3}")
        return
    left = len(sheet.header) + 2
    page.add_chart(drawn, f"{get_column_letter(left)}2")
    page.print_area = f"{get_column_letter(left)}2:{get_column_letter(left + _CHART_COLUMNS)}{2 + _CHART_ROWS}"
    page.print_title_rows = None
    page.oddFooter.left.text = f"The chart's {len(sheet.rows):,} rows are in the file."


def _drawn(page: Worksheet, chart: Chart) -> LineChart | ScatterChart:
    def reference(cells: Cells) -> Reference:
        column = cells.column + 1
        return Reference(page.parent[cells.sheet], column, cells.rows.start + 2, column, cells.rows.stop + 1)

    drawn = ScatterChart() if chart.x_title else LineChart()
    for series, colour in zip(chart.series, SERIES, strict=False):
        line = ChartSeries(reference(series.y), reference(series.x) if chart.x_title else None, title=series.name)
        line.smooth = False
        line.graphicalProperties.line.solidFill = colour[1:]
        line.graphicalProperties.line.width = _LINE_WIDTH
        line.marker.symbol = "none"
        if len(series.y.rows) == 1:
            line.graphicalProperties.line.solidFill = None
            line.graphicalProperties.line.noFill = True
            line.graphicalProperties.solidFill = colour[1:]
            line.marker.symbol = "diamond"
            line.marker.size = 11
            line.marker.graphicalProperties = GraphicalProperties(solidFill=colour[1:])
        drawn.series.append(line)
    if chart.x_title:
        drawn.legend.position = "b"
        drawn.x_axis.title = chart.x_title
        drawn.x_axis.title.overlay = False
        drawn.x_axis.number_format = "0.0%"
        drawn.x_axis.majorGridlines = None
    else:
        dates = reference(chart.series[0].x)
        drawn.legend = None
        drawn.set_categories(dates)
        first, last = (page.cell(row, dates.min_col).value for row in (dates.min_row, dates.max_row))
        if isinstance(first, dt.date):
            drawn.x_axis = _date_axis(first, last)
            drawn.y_axis.crossAx = drawn.x_axis.axId
        else:  # the early dates are text, so the axis counts rows
            drawn.x_axis.number_format = Format.DATE.value
            drawn.x_axis.tickLblSkip = drawn.x_axis.tickMarkSkip = len(dates) // _MOST_DATE_LABELS + 1
    drawn.varyColors = False
    drawn.title = chart.title
    drawn.title.overlay = False
    drawn.width, drawn.height = _CHART_CENTIMETRES
    drawn.y_axis.number_format = "0.0%"
    drawn.y_axis.majorGridlines.spPr = GraphicalProperties()
    drawn.y_axis.majorGridlines.spPr.line.solidFill = GRID[1:]
    for axis in (drawn.x_axis, drawn.y_axis):
        axis.delete = False  # else Excel hides it
        axis.tickLblPos = "low"
    return drawn


def _date_axis(first: dt.date, last: dt.date) -> DateAxis:
    """With few enough labels that they do not overlap."""
    axis = DateAxis(crossAx=100, baseTimeUnit="days", majorTimeUnit="days")
    axis.majorUnit = (last - first).days // _MOST_DATE_LABELS + 1
    axis.number_format = Format.DATE.value
    axis.axPos = "b"
    return axis

"""Parses a month or a year that stands in a cell of its own."""

import re

from cdar_dagster.curves.cells import headers

# How each month's name starts in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTH_PREFIXES = (
    *("jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|maj|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
MONTH_NAME = rf"(?:{'|'.join(_MONTH_PREFIXES)})[a-zéûç]*\.?"
YEAR = r"(?:1[89]|2[01])\d\d"
YEAR_HEADERS = {"year", "yr", "yyyy", "jahr", "année", "annee", "an", "año", "ano", "anno", "jaar", "år", "год", "年"}
MONTH_HEADERS = {"month", "mon", "mo", "mm", "monat", "mois", "mes", "mês", "mese", "maand", "месяц", "月"}
ALL_MONTHS = range(1, 13)
MONTHS_A_QUARTER = 3


def month_number(name: str) -> int:
    """The number, from 1, of a name that matches `MONTH_NAME`."""
    return next(month for month, prefixes in enumerate(_MONTH_PREFIXES, 1) if re.match(prefixes, name))


def parse_month_name(cell: str | None) -> int | None:
    """The month that a cell names in letters, if any."""
    text = headers.key(cell or "")
    return month_number(text) if re.fullmatch(MONTH_NAME, text) else None


def parse_month(cell: str | None) -> int | None:
    """The month that a cell gives by name, or as 3, 03, M3 or 3月."""
    number = re.fullmatch(r"(?i)m?(0?[1-9]|1[0-2])(?:\.0|[月월])?", cell or "")
    return int(number[1]) if number else parse_month_name(cell)


def parse_year(cell: str | None) -> int | None:
    """The year in a cell, which may carry a footnote's mark or "YTD"."""
    year = re.fullmatch(rf"({YEAR})(?:\.0|[年년])?\s*(?:[*†¹²³]+|\(\w\)|YTD)?", cell or "")
    return int(year[1]) if year else None

"""A month or a year that stands in a cell of its own."""

import re

from cdar_dagster.curves.cells import headers

# How each month's name starts in English, German, French, Spanish, Italian, Dutch and Portuguese.
STARTS = (
    *("jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|maj|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
NAME = rf"(?:{'|'.join(STARTS)})[a-zéûç]*\.?"
YEAR = r"(?:1[89]|2[01])\d\d"
YEAR_HEADERS = {"year", "yr", "yyyy", "jahr", "année", "annee", "an", "año", "ano", "anno", "jaar", "år", "год", "年"}
MONTH_HEADERS = {"month", "mon", "mo", "mm", "monat", "mois", "mes", "mês", "mese", "maand", "месяц", "月"}


def month_named(cell: str | None) -> int | None:
    text = headers.key(cell or "")
    if not re.fullmatch(NAME, text):
        return None
    return next(month for month, starts in enumerate(STARTS, 1) if re.match(starts, text))


def month_of(cell: str | None) -> int | None:
    """By its name, or as 3, 03, M3 or 3月."""
    number = re.fullmatch(r"(?i)m?(0?[1-9]|1[0-2])(?:\.0|[月월])?", cell or "")
    return int(number[1]) if number else month_named(cell)


def year_of(cell: str | None) -> int | None:
    """It may carry a footnote's mark."""
    year = re.fullmatch(rf"({YEAR})(?:\.0|[年년])?\s*(?:[*†¹²³]+|\(\w\)|YTD)?", cell or "")
    return int(year[1]) if year else None

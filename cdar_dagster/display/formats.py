"""How numbers and measures are written, in the report and in the terminal."""

import math

from cdar_dagster.phrases import counted

NONE = "–"


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    return NONE if value is None else f"{value:{sign}z,.{digits}f}".replace("-", "−")


def percent(value: float | None, digits: int = 1) -> str:
    """With more digits where a small value would otherwise show fewer than two."""
    if value is None:
        return NONE
    if value == math.inf:
        return "∞"
    while 5e-7 < abs(value) < 10 ** -(digits + 1) and digits < 4:
        digits += 1
    return number(100 * value, digits) + "%"


def share(value: float) -> str:
    """A fraction from the settings as a percentage, with the digits that it was given."""
    return f"{100 * value:,g}%"


def at_least(value: float) -> str:
    """Rounded down to two figures, for a size that must not be overstated."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return share(math.floor(value / step + 1e-9) * step)


def chance(value: float) -> str:
    """A probability, rounded down and never a certainty."""
    if value > 0.99:
        return "over 99%"
    if value < 0.01:
        return "under 1%"
    return f"{math.floor(100 * value + 1e-9)}%"


def about(value: float) -> str:
    """A probability with its article, to stand before the word "chance"."""
    text = chance(value)
    article = "an" if text.startswith(("8", "11", "18", "over", "under")) else "a"
    return f"about {article} {text}" if text[0].isdigit() else f"{article} {text}"


def duration(days: float) -> str:
    """A time that is only roughly known, in the unit that suits it."""
    if days < 45:
        return counted(max(round(days), 1), "day")
    return counted(round(days / 30.44), "month") if days < 700 else f"{days / 365.25:.1f} years"


def money(amount: float, currency: str | None = None) -> str:
    """A code stands apart from its amount, and a symbol does not. Cents show only on small amounts."""
    unit = f"{currency}\N{NO-BREAK SPACE}" if currency and currency[-1].isalpha() else currency or ""
    digits = 2 if abs(amount) < 100 and amount % 1 else 0
    sign = "−" if round(amount, digits) < 0 else ""
    return sign + unit + number(abs(amount), digits)


def years(count: float) -> str:
    if count < 1 and (12 * count) % 1 == 0:
        return counted(round(12 * count), "month")
    rounded = f"{count:.3g}"
    return "1 year" if rounded == "1" else f"{rounded} years"

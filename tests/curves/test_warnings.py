"""A file that reads, but may not be what its owner meant, gets a warning."""

import numpy as np
import pytest

from tests.support.exports import CLEAN, said

pytestmark = [pytest.mark.unit, pytest.mark.older]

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
        (CLEAN.replace("Bé", "Qty"), "pnl", "Qty: read as markets"),
        ("Date,A,B,Book\n2024-01-15,5,6,11\n2024-01-16,-5,7,2\n", "pnl", "Book is the sum"),
        (CLEAN + "2042-01-18,1,1\n", "pnl", "no period between 2024-01-17 and 2042-01-18"),
        ("Date,A\n" + "".join(f"2024-01-{day},{day}\n" for day in range(10, 30)), "equity", "count the rows"),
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

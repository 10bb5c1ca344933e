import polars as pl
import pytest

from cdar_dagster import Study
from cdar_dagster.report import figure_cache

pytestmark = pytest.mark.unit

ROWS = pl.DataFrame({"risk": [0.1, 0.2]})


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Its figures are whatever their plots return, as text."""
    monkeypatch.setattr(figure_cache, "as_svg", str)
    (tmp_path / ".cdar").mkdir()
    return Study(out=str(tmp_path))


def test_a_figure_is_drawn_again_if_anything_that_it_is_made_from_changes(study, monkeypatch):
    calls = []

    def plot(rows, *, scale=1):
        calls.append(scale)
        return scale * rows["risk"].sum()

    def other(rows):
        return rows["risk"].max()

    def draw(*recipe, **options):
        return figure_cache.svg(study, *recipe, **options)

    assert draw(plot, ROWS) == draw(plot, ROWS.clone()) == str(0.1 + 0.2) and len(calls) == 1
    assert draw(plot, pl.DataFrame({"risk": [0.1, 0.2 + 1e-15]})) == str(0.1 + (0.2 + 1e-15))
    assert draw(plot, ROWS, scale=2) == str(2 * (0.1 + 0.2))
    assert draw(other, ROWS) == "0.2"
    monkeypatch.setattr(figure_cache, "_versions", lambda: ("newer", "code"))
    assert draw(plot, ROWS) == str(0.1 + 0.2) and len(calls) == 4


def test_old_figures_are_dropped_and_a_folder_that_cannot_be_written_is_no_error(study, tmp_path, monkeypatch):
    monkeypatch.setattr(figure_cache, "_KEPT", 2)
    assert [figure_cache.svg(study, abs, -number) for number in range(4)] == ["0", "1", "2", "3"]
    assert len(list(tmp_path.glob(".cdar/figures/*"))) == 2
    assert figure_cache.svg(Study(out=str(tmp_path / "no/such")), abs, -5) == "5"

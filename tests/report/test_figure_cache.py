import polars as pl
import pytest

from cdar_dagster.report import figure_cache

pytestmark = pytest.mark.unit

ROWS = pl.DataFrame({"risk": [0.1, 0.2]})


@pytest.fixture(autouse=True)
def plain_figures(monkeypatch):
    """A plot here returns a number, which stands for its figure."""
    monkeypatch.setattr(figure_cache, "as_svg", str)


def test_a_figure_is_drawn_again_if_anything_that_it_is_made_from_changes(tmp_path, monkeypatch):
    calls = []

    def plot(rows, *, scale=1):
        calls.append(scale)
        return scale * rows["risk"].sum()

    def other(rows):
        return rows["risk"].max()

    def draw(*recipe, **options):
        return figure_cache.cached(tmp_path, *recipe, **options)

    assert draw(plot, ROWS) == draw(plot, ROWS.clone()) == str(0.1 + 0.2) and len(calls) == 1
    assert draw(plot, pl.DataFrame({"risk": [0.1, 0.2 + 1e-15]})) == str(0.1 + (0.2 + 1e-15))
    assert draw(plot, ROWS, scale=2) == str(2 * (0.1 + 0.2))
    assert draw(other, ROWS) == "0.2"
    monkeypatch.setattr(figure_cache, "_versions", lambda: ("newer", "code"))
    assert draw(plot, ROWS) == str(0.1 + 0.2) and len(calls) == 4


def test_old_figures_are_dropped_and_a_folder_that_cannot_be_written_is_no_error(tmp_path, monkeypatch):
    monkeypatch.setattr(figure_cache, "_KEPT", 2)
    assert [figure_cache.cached(tmp_path, abs, -number) for number in range(4)] == ["0", "1", "2", "3"]
    assert len(list(tmp_path.iterdir())) == 2
    assert figure_cache.cached(tmp_path / "no/such", abs, -5) == "5"

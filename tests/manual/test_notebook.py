"""The reader, the tables and the plots that a notebook uses, and the example notebook."""

import ast
import json
import logging
import pickle
import tomllib

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import cdar_dagster
from cdar_dagster import Account, InputError, Optimizer, read_curves
from tests.support.studies import CHECKOUT, query

pytestmark = pytest.mark.integration


@pytest.mark.figures
def test_the_example_runs_shows_tables_and_pictures_and_is_stored_without_outputs(capsys, caplog, recwarn):
    caplog.set_level(logging.WARNING)  # as in a new kernel, whatever ran before
    cells = json.loads((CHECKOUT / "docs/example.ipynb").read_text("utf-8"))["cells"]
    namespace = {}
    shown = []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert not cell["outputs"] and cell["execution_count"] is None
        code = ast.parse("".join(cell["source"]))
        last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else ast.Constant(None)
        exec(ast.unparse(code), namespace)
        shown.append(eval(ast.unparse(last), namespace))
    assert sum("<table" in (getattr(value, "_repr_html_", str)() or "") for value in shown) == 5
    assert [value._repr_png_()[1:4] for value in shown if hasattr(value, "_repr_png_")] == [b"PNG"] * 3
    assert not (capsys.readouterr().err or caplog.records or recwarn.list)  # each would be a red box


def test_a_frame_that_is_read_gives_the_studys_own_answer(finished):
    study, _ = finished
    best = Optimizer(read_curves(study["source"]["path"], values="returns")).max_ratio(0.95)
    assert best.reward == approx(query(study, "SELECT reward FROM best_ratio WHERE alpha = 0.95").item())


def test_the_reader_takes_a_path_and_the_settings_of_a_source(tmp_path):
    file = tmp_path / "nav.csv"
    file.write_text("date,A\n2024-01-01,100\n2024-01-02,110\n2024-01-03,105\n2024-01-04,106\n")
    assert read_curves(file, values="equity", capital=200)["A"].to_list() == approx([0.05, -0.025, 0.005])
    with pytest.raises(InputError, match="captial"):
        read_curves(file, values="equity", captial=200)
    with pytest.raises(InputError, match="No file was named"):
        read_curves([], values="equity")
    for frame in (pl.read_csv(file), pd.read_csv(file)):
        with pytest.raises(InputError, match=r"path.*not a DataFrame.*Optimizer"):
            read_curves(frame, values="equity")


def test_the_plots_draw_the_figures_and_the_tables_keep_names_as_text():
    optimizer = Optimizer(pl.DataFrame({"<b>": [0.04, -0.04, -0.04, 0.08], "B": [0.0, -0.02, 0.02, 0.04]}), years=1)
    portfolio = optimizer.evaluate([0.5, 0.5])
    assert portfolio.plot().axes[0].lines[0].get_ydata() == approx([0, 0.02, -0.01, -0.02, 0.04])
    frontier = pickle.loads(pickle.dumps(optimizer.frontier(1, 3)))
    assert isinstance(frontier, list)
    assert frontier.plot().axes[0].lines[0].get_xydata() == approx(np.array([(p.risk(1), p.reward) for p in frontier]))
    assert all("&lt;b&gt;" in shown._repr_html_() for shown in (portfolio, frontier))
    path = Account(0.1, daily_loss=0.04).replay([0.01, -0.04, 0.02])
    assert path.plot().axes[0].lines[0].get_ydata() == approx([0.01, -0.03, -0.03]) and "Lost" in path._repr_html_()


def test_the_version_is_the_projects():
    assert cdar_dagster.__version__ == tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]

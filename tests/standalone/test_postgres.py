import json

import pytest
import sqlalchemy

from cdar_dagster.errors import InputError
from cdar_dagster.standalone.postgres import with_driver
from tests.support.processes import free_port
from tests.support.servers import postgres_settings


def at(url):
    return {"run_storage": {"config": {"postgres_url": url}}}


@pytest.mark.unit
def test_only_a_bare_scheme_gets_the_driver(monkeypatch):
    assert with_driver(at("postgresql://me@db/runs") | {"nux": {}}) == at("postgresql+psycopg2://me@db/runs")
    assert with_driver(at("postgresql+pg8000://me@db/runs")) == {}
    monkeypatch.setenv("RUNS", "postgresql+psycopg2://me@db/runs")
    assert with_driver(at({"env": "RUNS"})) == {}


@pytest.mark.unit
@pytest.mark.skipif(sqlalchemy.__version__.startswith("2.0."), reason="its default driver is the right one")
def test_a_bare_scheme_in_a_variable_says_what_to_write(monkeypatch):
    monkeypatch.setenv("RUNS", "postgresql://me@db/runs")
    with pytest.raises(InputError, match=r"Start RUNS with postgresql\+psycopg2://"):
        with_driver(at({"env": "RUNS"}))


@pytest.mark.integration
def test_a_server_that_is_down_gets_one_line(tmp_path, monkeypatch, cli, caplog):
    (tmp_path / "dagster.yaml").write_text(json.dumps(postgres_settings(free_port())))
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    monkeypatch.setattr("dagster_postgres.utils.calculate_delay", lambda **_: 0)
    status, _, errors = cli("run", "--out", tmp_path / "out")
    [line] = errors.splitlines()
    assert status == 1 and "Postgres" in line and "refused" in line and "secret" not in line and not caplog.records

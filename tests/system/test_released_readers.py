"""Whatever file a released commit read rightly is still read rightly."""

import json

import pytest

from tests.support.released import each_release, run_in
from tests.support.statements import random_statement, random_trade_list
from tests.support.studies import CHECKOUT

pytestmark = pytest.mark.system

READ_EACH = """
import json, pathlib, sys
from cdar_dagster import InputError
from cdar_dagster.curves.read import read_curves
from cdar_dagster.study import Source
def rows(settings):
    try:
        return read_curves(Source.parse(settings)).long()[:, :3].rows()
    except InputError:
        return None
print(json.dumps([rows(each) for each in json.loads(pathlib.Path(sys.argv[1]).read_text())], default=str))
"""


@each_release
def test_what_a_release_read_rightly_is_still_read_rightly(release, checkout, tmp_path):
    cases = []
    for number, statement in enumerate([*map(random_statement, range(120)), *map(random_trade_list, range(80))]):
        path = tmp_path / str(number) / "curves.csv"
        path.parent.mkdir()
        path.write_bytes(statement.content)
        given = {"path": str(path), "values": "pnl", "capital": 1} | statement.settings
        cases.append((statement, given))
        if release.store_format == 3:  # it knew no trade list, so its users named the date and kept every day
            cases += [(statement, given | {"span": "all", "date_column": name}) for name in ("Close Time", "Ex. date")]
    (tmp_path / "cases.json").write_text(json.dumps([settings for _, settings in cases]))

    def read_rightly(folder):
        read = zip(cases, json.loads(run_in(folder, READ_EACH, tmp_path / "cases.json")), strict=True)
        return {number for number, ((statement, _), rows) in enumerate(read) if rows and statement.is_earned(rows)}

    before = read_rightly(checkout)
    assert len(before) >= 5
    assert [cases[number][1] for number in sorted(before - read_rightly(CHECKOUT))] == []

import click
import pytest

from cdar_dagster import InputError
from cdar_dagster.cli.commands import cdar
from cdar_dagster.cli.settings import study_from, trial_from
from tests.support.exports import SHEET, workbook


@pytest.mark.unit
def test_no_flag_of_one_value_may_be_given_twice():
    checked = set()
    for name, command in cdar.commands.items():
        for flag in command.params:
            if isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                with pytest.raises(InputError, match=f"{flag.opts[0]} is given 2 times"):
                    command.make_context(name, [flag.opts[0], *["1"] * flag.nargs] * 2)
                checked.add(flag.opts[0])
    assert {"--values", "--bounds", "--out", "--port"} <= checked


@pytest.mark.unit
def test_nor_may_a_setting():
    with pytest.raises(InputError, match="levels more than once"):
        trial_from(study_from((), None), ("levels=3", "levels=4"), ())


@pytest.mark.integration
def test_sheet_repeats(tmp_path, cli):
    (tmp_path / "a.xlsx").write_bytes(workbook(X=[row[:2] for row in SHEET], Y=[row[::2] for row in SHEET]))
    _, output, _ = cli("preview", tmp_path / "a.xlsx", "--values=percent", "--sheet=X", "--sheet", "Y", "--csv")
    assert output.splitlines()[1:3] == ["2024-01-15,X,12.005", "2024-01-15,Y,-0.2"]

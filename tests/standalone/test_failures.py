"""An error keeps its kind and its message on its way through Dagster's event log."""

import dagster as dg
import pytest

from cdar_dagster import CdarError, InputError, NoRewardError, StoreError, Study
from cdar_dagster.errors import LockedError, kind_of, rebuild
from cdar_dagster.pipeline.failures import plain_failures
from cdar_dagster.standalone.failures import first_failure
from tests.support.studies import QUIET


class BusyError(LockedError):
    """It takes other arguments than its bases."""

    def __init__(self, *, seconds):
        super().__init__(f"Wait {seconds} seconds.")


class VeryBusyError(KeyError, BusyError):
    def __init__(self):
        BusyError.__init__(self, seconds=60)


def settings_error():
    with pytest.raises(InputError) as caught:
        Study(levels=0)
    return caught.value


each_error = pytest.mark.parametrize(
    ("error", "kind"),
    [
        (CdarError("Stop."), CdarError),
        (NoRewardError("Nothing earns."), NoRewardError),
        (BusyError(seconds=5), LockedError),
        (VeryBusyError(), LockedError),
        (settings_error(), InputError),
    ],
    ids=lambda value: getattr(value, "__name__", type(value).__name__),
)


@pytest.mark.unit
@each_error
def test_a_subclass_from_anywhere_comes_back_as_its_nearest_kind(error, kind):
    assert kind_of(error) == kind.__name__
    for name in (kind_of(error), type(error).__name__):
        rebuilt = rebuild(name, "The message.")
        assert type(rebuilt) is kind and str(rebuilt) == "The message."


@pytest.mark.unit
@pytest.mark.parametrize("name", ["OSError", "NeverImportedError", "Iterator", ""])
def test_any_other_name_comes_back_as_the_base_class(name):
    assert type(rebuild(name, "The message.")) is CdarError


@pytest.mark.unit
def test_a_namesake_does_not_hide_one_of_ours():
    namesake = type("StoreError", (InputError,), {})
    assert type(rebuild(namesake.__name__, "The message.")) is StoreError


@pytest.mark.integration
@each_error
def test_a_steps_error_is_raised_again_after_the_run(error, kind):
    @dg.op
    def fail():
        with plain_failures():
            raise error

    job = dg.GraphDefinition("fails", node_defs=[fail]).to_job()
    rebuilt = first_failure(job.execute_in_process(QUIET, raise_on_error=False).all_events)
    assert type(rebuilt) is kind and str(rebuilt) == str(error)


@pytest.mark.integration
def test_a_file_with_no_dates_gets_one_line_and_the_status_of_bad_input(tmp_path, cli):
    (tmp_path / "curves.csv").write_text("Gold,Oil\n0.01,0.02\n-0.01,0.03\n")
    status, _, errors = cli("run", tmp_path / "curves.csv", "--values", "returns", "--out", tmp_path / "out")
    assert status == 2 and errors.splitlines()[-1].startswith("Error: curves.csv") and "Traceback" not in errors

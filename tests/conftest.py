import gc
import os
import shutil
import sys
import uuid

import pytest
from alembic.script import ScriptDirectory

from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import main
from cdar_dagster.pipeline.book_checks import require_nobody_needed
from cdar_dagster.results.allocation import Dial
from cdar_dagster.results.base import Table
from cdar_dagster.standalone.last_study import remember
from cdar_dagster.store import recovery, snapshots
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging
from cdar_dagster.workflow import nights
from cdar_dagster.workflow.checks import CHECKS
from cdar_dagster.workflow.stages import CURVES, PORTFOLIOS, STAGES, with_their_needs
from tests.support import released
from tests.support.accounts import accept_last_night, run_night
from tests.support.memory_store import MemoryStore
from tests.support.studies import CHECKOUT, refresh, small_study

# Tests make their own Dagster instances, and never touch the developer's.
os.environ.pop("DAGSTER_HOME", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads spin, and tests run many processes at once
os.environ["PYTHONPATH"] = str(CHECKOUT / "tests/support/site")
gc.set_threshold(100_000)
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"

KINDS = ("system", "integration", "unit")
"""Every test has exactly one of these markers, by which the Makefile selects. The slowest is first."""


def kinds_of(item):
    return [kind for kind in KINDS if item.get_closest_marker(kind)]


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """Fail the collection of a test that has no kind, and so would never be run, or that has several."""
    report = yield
    wrong = [node.nodeid for node in report.result if isinstance(node, pytest.Item) and len(kinds_of(node)) != 1]
    if wrong:
        report.outcome = "failed"
        report.longrepr = "\n".join([f"Mark each of these as exactly one of {', '.join(KINDS)}:", *wrong])
        report.result = []
    return report


def pytest_collection_modifyitems(items):
    """Start the slow kinds of test first, so that they overlap with the rest."""
    items.sort(key=lambda item: KINDS.index(kinds_of(item)[0]))


def pytest_collection_finish():
    """What has been imported stays, so the garbage collector need not look through it again."""
    gc.freeze()


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small study that has run, and the result of its job. Tests only read it."""
    study = small_study(tmp_path_factory.mktemp("finished"), alphas=[1, 0.95, 0.6, 0], levels=6)
    return study, refresh(study)


@pytest.fixture
def checkout(release, tmp_path_factory):
    """The files of the released commit that the test's parameter `release` names."""
    return released.unpack(release, tmp_path_factory.mktemp("released"))


@pytest.fixture
def import_desk_from(monkeypatch):
    """Lets a test import the project in a folder. Each is named `desk`, so its modules are forgotten afterwards."""
    yield monkeypatch.syspath_prepend
    for name in [name for name in sys.modules if name.partition(".")[0] == "desk"]:
        del sys.modules[name]


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    """Snapshots that a test downloads stay out of the developer's cache, and out of the next test's."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "caches" / uuid.uuid4().hex))


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Figures are built but not drawn, as that is half of a small study's time."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, buffer, **__: buffer.write("<svg/>"))


@pytest.fixture(scope="session")
def blank_folder(tmp_path_factory):
    layout = Layout(tmp_path_factory.mktemp("blank"))
    with open_staging(layout):
        return layout


@pytest.fixture(autouse=True)
def shared_blanks(blank_folder, monkeypatch):
    """Every results folder would make the same two empty databases, which takes longer than a small study's night."""
    blank_in, follow_published = snapshots.blank, recovery.follow_published

    def start_from_blank(layout):
        if not layout.staging.exists() and not layout.results.exists():
            shutil.copyfile(blank_folder.staging, layout.staging)
        else:
            follow_published(layout)

    monkeypatch.setattr(snapshots, "blank", lambda _: blank_in(blank_folder))
    monkeypatch.setattr(recovery, "follow_published", start_from_blank)


@pytest.fixture(scope="session", autouse=True)
def shared_dagster_migrations():
    """Every new Dagster instance, and every run on one, would load the same migration scripts several times."""
    load = ScriptDirectory.from_config
    loaded = {}

    def load_once(config):
        place = config.get_main_option("script_location")
        if place not in loaded:
            loaded[place] = load(config)
        return loaded[place]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ScriptDirectory, "from_config", load_once)
        yield


@pytest.fixture
def memory_store(monkeypatch):
    store = MemoryStore()
    store.stand_in(monkeypatch)
    yield store
    store.close()


@pytest.fixture
def without_dagster(monkeypatch):
    """`cdar run` and `cdar accept` then take the job's steps as plain calls. It is not for tests of the wiring."""

    def refresh(study, *_):
        night = run_night(study)
        remember(study)
        require_nobody_needed(night.run)

    def accept(study, _, run_id, rebook_from, __):
        require_nobody_needed(accept_last_night(study, run_id, rebook_from).run)

    monkeypatch.setattr("cdar_dagster.standalone.launch.refresh", refresh)
    monkeypatch.setattr("cdar_dagster.standalone.launch.accept", accept)


@pytest.fixture
def without_figures(monkeypatch):
    """The report and the assets' metadata then have their text alone."""
    monkeypatch.setattr("cdar_dagster.report.figure_cache.cached", lambda *_, **__: "<svg/>")


@pytest.fixture
def without_report(monkeypatch, without_figures):
    """A night's report is then only its banners, and so needs no dial."""
    monkeypatch.setattr(nights, "render_report", nights.render_banners)
    monkeypatch.setattr(nights, "dial_of", lambda _: Dial())


@pytest.fixture
def decision_only(request, monkeypatch, without_figures):
    """A study then computes only its allocation, and the assets that the test's marker `needs` names.

    Its report is only the banners. A test marked `whole_study` is let off.
    """
    stages, checks = [*STAGES], [*CHECKS]
    if not request.node.get_closest_marker("whole_study"):
        request.getfixturevalue("without_report")
        needed = [name for marker in request.node.iter_markers("needs") for name in marker.args]
        kept = with_their_needs(["allocation", *needed])
        STAGES[:] = [stage for stage in stages if stage.name in kept]
        CHECKS[:] = [check for check in checks if check.asset in {CURVES, *kept}]
        empty = {stage.result: stage.result.read(Table) for stage in stages if stage.name not in kept}
        monkeypatch.setattr(Run, "__getitem__", lambda run, kind: (empty | run.results)[kind])
        if PORTFOLIOS not in kept:
            monkeypatch.setattr("cdar_dagster.pipeline.definitions._whole_grid", lambda _: {})
    yield
    STAGES[:], CHECKS[:] = stages, checks


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `cdar` in this process, and returns its exit status, output and error output."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cdar", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run

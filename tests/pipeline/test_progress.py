import pytest

from cdar_dagster.workflow import progress

pytestmark = pytest.mark.unit


@pytest.mark.parametrize(
    ("seconds_a_task", "total", "told"),
    [(0.1, 8, []), (0.4, 8, [3, 6, 8]), (60, 1, []), (5, 1000, list(range(20, 1001, 20)))],
)
def test_long_work_is_counted_in_few_lines_and_short_work_in_none(monkeypatch, seconds_a_task, total, told):
    lines, done = [], 0
    monkeypatch.setattr(progress, "monotonic", lambda: done * seconds_a_task)
    count = progress.counter(lines.append, total, "windows")
    for done in range(1, total + 1):
        count(done)
    assert [progress.parse(line) for line in lines] == [(number, total, "windows") for number in told]

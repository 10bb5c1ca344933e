"""What differs on Windows and macOS, against stand-ins: only Linux is really tested."""

import fcntl
import signal
import sys
from unittest import mock

import pytest

from cdar_dagster import disk
from cdar_dagster.standalone.server import interrupt

pytestmark = pytest.mark.unit


def test_where_there_is_a_ctrl_break_it_stops_the_server(monkeypatch):
    monkeypatch.setattr(signal, "CTRL_BREAK_EVENT", 1, raising=False)
    server = mock.Mock()
    interrupt(server)
    server.send_signal.assert_called_once_with(1)


@pytest.mark.parametrize("refusal", [None, OSError()])
def test_macos_flushes_the_drive_s_cache_where_it_can(tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    with (
        mock.patch.object(sys, "platform", "darwin"),
        mock.patch("fcntl.fcntl", side_effect=refusal) as full,
        mock.patch("os.fsync") as plain,
    ):
        disk.sync(tmp_path)
    assert full.call_args.args[1] == 51 and plain.called == bool(refusal)

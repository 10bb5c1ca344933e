"""Runs a state machine of an account's life on a few seeded cases."""

import os
from unittest import mock

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from cdar_dagster.workflow import nights


def run_random_lives(machine):
    lives = int(os.environ.get("CDAR_PROPERTY_CASES", 3))
    options = {"derandomize": True, "database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    with mock.patch.object(nights, "render_report", lambda _: ""):
        run_state_machine_as_test(
            machine, settings=settings(max_examples=lives, stateful_step_count=12, phases=[Phase.generate], **options)
        )

"""Turns the flags that a message offers into whole commands."""

import shlex
import sys

from cdar_dagster.study.overrides import CHOICES_HEADING, OFFER

_VALUE_COUNTS = {"--one-market": 0, "--ignore-totals": 0, "--bounds": 2}
"""Any other flag that is offered takes one value."""


def with_commands(message: str) -> str:
    """The message, with the flags of each choice laid over the arguments that `cdar` was given."""
    problem, heading, choices = message.rpartition(CHOICES_HEADING if CHOICES_HEADING in message else OFFER)
    if not heading or not choices.lstrip().startswith("--") or message.startswith("account.equity"):
        return message
    commands = [_with_flags(sys.argv[1:], shlex.split(line)) for line in choices.strip().splitlines()]
    return "\n  ".join([problem + heading, *(shlex.join(["cdar", *command]) for command in commands)])


def _with_flags(arguments: list[str], flags: list[str]) -> list[str]:
    """Each of `flags` takes the place of any that was given under its name, with its values."""
    replaced = {word for word in flags if word.startswith("--")}
    kept = []
    words = iter(arguments)
    for word in words:
        name, equals, _ = word.partition("=")
        if name not in replaced:
            kept.append(word)
            continue
        for _ in range(_VALUE_COUNTS.get(name, 1) - bool(equals)):
            next(words, None)
    return [*kept, *flags]

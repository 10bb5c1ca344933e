"""Turns the flags that an error offers into whole commands."""

import shlex

from cdar_dagster.curves.choices import CHOICES_HEADING

_SWITCHES = {"--one-market", "--ignore-totals"}


def with_commands(message: str, arguments: list[str]) -> str:
    """`arguments` are those that `cdar` was given."""
    problem, heading, choices = message.partition(f"\n{CHOICES_HEADING}\n")
    if not heading or message.startswith("account.equity"):
        return message
    commands = [shlex.join(["cdar", *_with_flags(arguments, shlex.split(line))]) for line in choices.splitlines()]
    return problem + heading + "\n".join(f"  {command}" for command in commands)


def _with_flags(arguments: list[str], flags: list[str]) -> list[str]:
    """Each of `flags` takes the place of any that was given under its name."""
    replaced = {word for word in flags if word.startswith("--")}
    kept = []
    words = iter(arguments)
    for word in words:
        if word.partition("=")[0] not in replaced:
            kept.append(word)
        elif "=" not in word and word not in _SWITCHES:
            next(words, None)
    return [*kept, *flags]

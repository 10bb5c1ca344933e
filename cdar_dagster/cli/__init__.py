"""The `cdar` command. Each subcommand imports what it needs when it runs, so the quick ones stay quick."""

import sys


def main() -> None:
    try:
        from cdar_dagster.cli import commands
    except KeyboardInterrupt:  # from here on, Click answers it in the same way
        sys.exit("\nAborted!")
    commands.main()

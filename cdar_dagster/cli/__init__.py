"""The `cdar` command. Each subcommand imports what it needs when it runs, so the quick ones stay quick."""

from cdar_dagster.cli.commands import main

__all__ = ["main"]

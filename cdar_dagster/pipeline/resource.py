"""The way from a user's own assets to a study's results."""

from contextlib import AbstractContextManager

import dagster as dg
from pydantic import Field

from cdar_dagster.store.query import Connection, open_results


class DrawdownResults(dg.ConfigurableResource):
    """A study's published results. Each study brings one, under the key `<name>_results`."""

    out: str = Field(description="The study's results folder.")

    def get_connection(self) -> AbstractContextManager[Connection]:
        """A read-only connection, as from `open_results`."""
        return open_results(self.out)

"""The Dagster resource through which a user's own assets read a study's results."""

from contextlib import AbstractContextManager

import dagster as dg
from pydantic import Field

from cdar_dagster.store.query import Connection, open_results, open_study_results


class DrawdownResults(dg.ConfigurableResource):
    """A study's published results. Each study brings one, under the key `<name>_results`.

    Args:
        out: The study's results folder, or the URL of its `remote`.
        study: The study whose latest run to show. By default, whichever published there last.

    Example:
        >>> with DrawdownResults(out="results").get_connection() as db:
        ...     db.sql("SELECT count(*) FROM target").fetchall()
        [(4,)]
    """

    out: str = Field(description="The study's results folder, or the URL of its remote.")
    study: str | None = Field(None, description="The study to show, if several publish to the same place.")

    def get_connection(self) -> AbstractContextManager[Connection]:
        """A read-only DuckDB connection for a `with` block. It raises what `open_results` raises."""
        return open_study_results(self.out, self.study) if self.study else open_results(self.out)

"""The layout of a results folder: the path of each file in it."""

from dataclasses import dataclass
from pathlib import Path

RESULTS = "results.duckdb"
REPORT = "report.html"


def is_url(place: object) -> bool:
    """Whether it names a remote, and not a folder."""
    return isinstance(place, str) and "://" in place


@dataclass(frozen=True)
class Layout:
    folder: Path
    remote: str | None = None
    """The URL of the place that the folder mirrors."""

    @property
    def results(self) -> Path:
        """A link to the latest snapshot."""
        return self.folder / RESULTS

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    @property
    def kept(self) -> Path:
        """Old snapshots that hold the only copy of something: what a user made, or nights that a restore undid."""
        return self.folder / "kept"

    @property
    def private(self) -> Path:
        """All that users need not open."""
        return self.folder / ".cdar"

    @property
    def staging(self) -> Path:
        """The database that assets write to."""
        return self.private / "work.duckdb"

    @property
    def synced(self) -> Path:
        """Says which published file the staging store was last seen to match."""
        return self.private / "synced"

    @property
    def mirrored(self) -> Path:
        """Says which commit of which remote the folder holds."""
        return self.private / "remote.json"

    @property
    def holdings(self) -> Path:
        """With a remote, the holdings that travel with the results."""
        return self.private / "holdings"

    @property
    def study(self) -> Path:
        """The settings that `cdar ui` serves."""
        return self.private / "study.json"

    @property
    def snapshots(self) -> Path:
        """A folder for each published snapshot that is still kept."""
        return self.private / "snapshots"

    @property
    def figures(self) -> Path:
        """Drawn figures. Any that is missing is drawn again."""
        return self.private / "figures"

    @property
    def scratch(self) -> Path:
        """Files under construction. It is emptied whenever the lock is taken."""
        return self.private / "scratch"

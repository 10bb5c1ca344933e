"""A store never runs a migration twice, so an edit to a released one would reach new stores and not old ones."""

import pytest

from tests.support.released import each_release
from tests.support.studies import CHECKOUT

pytestmark = pytest.mark.integration


def migrations(checkout):
    return [(path.name, path.read_text("utf-8")) for path in sorted((checkout / "sql/migrations").glob("*.sql"))]


@each_release
def test_no_released_migration_has_been_edited_renamed_or_displaced(release, checkout):
    assert migrations(CHECKOUT)[: release.store_format] == migrations(checkout)

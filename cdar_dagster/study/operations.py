"""Settings for running a study: its guards, report, triggers and executor. None of them changes a figure."""

import re
from typing import Annotated, Literal

from pydantic import Field

from cdar_dagster.errors import InputError
from cdar_dagster.study.base import NonNegative, Positive, Settings


class Guards(Settings):
    """How much may change since the last good run before the target is withheld."""

    outlier: Positive = 2
    """A new return, in multiples of its market's largest before."""
    restated: NonNegative = 0.1
    """A change in a market's past, in multiples of its usual move. Its last five periods may settle by one."""
    lost_periods: Annotated[int, Field(ge=0)] = 0
    """The periods that are gone."""
    stale_periods: Annotated[int, Field(ge=0)] = 2
    """The periods that a market is behind the others."""
    weights_moved: NonNegative = 0.35
    """The share of the allocation that has moved."""


class Report(Settings):
    """How the report addresses its reader."""

    title: str | None = None
    """Its heading, such as the account's name."""
    currency: str | None = None
    """What amounts are in, such as USD or €. Nothing is converted."""
    url: str | None = None
    """Where you serve report.html. Dagster's UI links to it."""


class Schedule(Settings):
    """When to refresh."""

    cron: str
    timezone: str
    """An IANA name, such as America/New_York."""


class Sensor(Settings):
    """Refreshes when the content of the source's files has changed."""

    settle_seconds: NonNegative = 60
    """How long the files must stay untouched first."""
    interval_seconds: Annotated[int, Field(ge=1)] = 30
    """How often to look."""


class Execution(Settings):
    """Spreads the solves over Dagster steps."""

    executor: Literal["multiprocess", "celery"]
    chunks: Annotated[int, Field(ge=1)] = 4
    """The most steps that one asset's solves are split into."""
    workers: Annotated[int, Field(ge=1)] | None = None
    """For `multiprocess`: the most steps at once. By default, one a core."""
    lost_after_seconds: Positive = 120
    """For `celery`: a step is lost when no worker has answered for it for this long."""


def checked_url(url: str) -> str:
    """A remote's URL, without a closing slash. It is stored and logged, so it may hold no secret."""
    if not re.match(r"[a-z][a-z0-9+]*://.", url):
        raise InputError("a remote is a URL, such as s3://bucket/trend or file:///mnt/shared/trend")
    if re.search(r"[?#]|::|://[^/]*:.*@", url):
        raise InputError("a remote's URL may hold no password, query or chain; give keys in the environment")
    return url.rstrip("/")

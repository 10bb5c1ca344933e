"""Settings for running a study: its guards, report, triggers and executor. None of them changes a figure."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from cdar_dagster.errors import InputError
from cdar_dagster.study.base import NonNegative, Positive, Settings


class Guards(Settings):
    """How much may change since the last good run before the target is withheld.

    A market's median move is the median size of its non-zero returns. Some guards have no setting.

    `dates_are_plausible` fails if a date is in the future, or comes after a gap of over a week and over three times the
    longest so far. `holdings_are_plausible` fails if a holding is five times the largest weight so far, or if corrected
    holdings for booked days would raise the size by more than the band.

    `limits_are_steady` fails if a limit is newly above 1. Once an account or a brake has held a target for a period, it
    also fails on an edit of the policy that is not clearly tighter, even with `guards: false`.

    `feed_is_fresh` fails if a feed is older than its `max_age_days`. With `account` and no `source.max_age_days`, it
    fails if the source's last date has not changed for a week on the clock, or for three periods if that is longer.

    If Dagster has an earlier target and the results have no record of one, the guard `record_is_kept` fails. With an
    account, a brake or a remote, the results must have Dagster's latest target, unless you have copied a backup over
    the results since.
    """

    derived_defaults = ("stale_periods",)

    outlier: Positive = 2
    """For `no_outlier`: the largest new or changed return allowed, as a multiple of its market's previous largest.

    That previous largest is capped at 40 median moves, and a market is checked once it has 12 non-zero returns.
    """
    restated: NonNegative = 0.1
    """For `history_not_restated`: the largest change allowed in one past return of a market, or in their sum, in median
    moves.

    Each of its last five periods may be revised by one median move. Its very last, which may be an intraday value, may
    change as far as `outlier` lets a new return move.
    """
    lost_periods: Annotated[int, Field(ge=0)] = 0
    """For `history_not_lost`: how many periods may disappear from the source or the fit. A rolling window may drop as
    many as it gains."""
    stale_periods: Annotated[int, Field(ge=0)] = 2
    """For `no_stale_market`: how many periods a market may lag behind the others. Unless it is stated, daily data gets
    5, for holidays. It also fails if a market is flat for over twice as long as ever before. One that reports less
    often may miss one report. With `span: all`, usual gaps are allowed."""
    weights_moved: NonNegative = 0.35
    """For `weights_are_steady`: the weight traded, as a share of the mix and the new allocation together. Without
    `account`, it is compared only under the same settings."""


class Report(Settings):
    """The report's heading, currency and address."""

    title: str | None = None
    """Its heading, such as the account's name."""
    currency: str | None = None
    """What amounts are in, such as USD or €. Nothing is converted."""
    url: str | None = None
    """Where you serve report.html. Dagster's UI links to it."""


class Schedule(Settings):
    """When to refresh."""

    cron: str
    """A cron line, such as `0 18 * * 1-5`."""
    timezone: str
    """An IANA name, such as America/New_York."""


class Sensor(Settings):
    """Refreshes when the content of the source's files has changed.

    One run starts once their content has changed and is stable again, and one when the sensor first
    sees them. Of a database, only the rows that are read count.
    """

    settle_seconds: NonNegative = 60
    """How long the files must stay untouched first."""
    interval_seconds: Annotated[int, Field(ge=1)] = 30
    """How often to look."""


class Execution(Settings):
    """Spreads the solves over Dagster steps.

    A step is lost when its process dies, or when no worker has answered for it in `lost_after_seconds`.

    If a solving step is lost, it is sent once more, with a warning, provided that a worker is left.

    If it is lost again, or any other step is lost, the run fails and its tasks are revoked. Run again: finished assets
    are reused.

    If a worker later picks up a task of that run, the step sees that its run has ended, and writes nothing.

    A step has no time limit. Workers acknowledge a task as it starts, so Redis does not deliver it again;
    leave `task_acks_late` off.

    However long the queue, the run waits while any worker answers. A task expires after 50 minutes unstarted and is
    sent anew, so Redis's visibility timeout of an hour cannot run it twice; do not lower that timeout.
    """

    executor: Literal["multiprocess", "celery"]
    """What runs the steps."""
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
        raise InputError(
            "a remote's URL must not have a password, a query or a `::` chain; give credentials in the environment"
        )
    return url.rstrip("/")


def rooted_url(url: str, root: Path) -> str:
    """The same remote, with a relative path on this machine taken from `root`."""
    scheme, _, path = url.partition("://")
    if scheme not in ("file", "local") or path.startswith("/") or Path(path).is_absolute():
        return url
    return f"{scheme}://{(root.absolute() / Path(path).expanduser()).as_posix()}"

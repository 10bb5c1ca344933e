"""Puts the markets of several files on the union of their dates."""

from itertools import pairwise

import numpy as np

from cdar_dagster.curves.limits import check_cells
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


def join(files: list[Observations], source: Source, notes: Notes) -> Observations:
    """A market may go on from one file to the next, such as a file a year, as long as they do not overlap."""
    homes: dict[str, list[Observations]] = {}
    for file in files:
        for market in file.markets:
            homes.setdefault(market, []).append(file)
    split = [market for market in homes if len(homes[market]) > 1]
    for market in split:
        _refuse_overlap(market, homes[market])
    if len(files) == 1:
        return files[0]
    if split and source.values in ("equity", "cumulative-pnl", "prices"):
        notes.warnings.append(
            f"Joined end to end from several files: {listed(split)}. Each file is taken to go on from the level "
            "of the one before; if each starts afresh, export P&L or returns."
        )
    elif split:
        notes.remarks.append(f"Joined end to end from several files: {listed(split)}.")

    dates = np.unique(np.concatenate([file.dates for file in files]))
    origin, places = listed([file.origin for file in files], 3), {market: j for j, market in enumerate(homes)}
    check_cells(origin, len(dates), len(places))
    values = np.full((len(dates), len(places)), np.nan, order="F")
    flows = np.zeros_like(values) if source.flow_columns else None
    for file in files:
        cells = dates.searchsorted(file.dates)[:, None], [places[market] for market in file.markets]
        values[cells] = file.values
        if flows is not None:
            flows[cells] = file.flows
    return Observations(origin, dates, tuple(places), values, flows)


def _refuse_overlap(market: str, files: list[Observations]) -> None:
    for earlier, later in pairwise(sorted(files, key=lambda file: file.dates[0])):
        if later.dates[0] <= earlier.dates[-1]:
            origins = [earlier.origin] if later is earlier else [earlier.origin, later.origin]
            raise InputError(
                f"{listed(origins)}: market {market!r} appears more than once from {later.dates[0]}. "
                "Rename or remove one, or pick one column of each file with --column."
            )

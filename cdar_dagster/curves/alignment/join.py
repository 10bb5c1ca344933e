"""Joins the markets of several files or sheets on the union of their dates."""

from itertools import pairwise

import numpy as np

from cdar_dagster.curves.model import LEVELS, Notes, Observations
from cdar_dagster.curves.size_limits import check_cells
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.study import Source


def outer_join(files: list[Observations], source: Source, notes: Notes) -> Observations:
    """All markets on all dates. A market may go on from file to file, such as one a year, if they do not overlap."""
    files_by_market: dict[str, list[Observations]] = {}
    for file in files:
        for market in file.markets:
            files_by_market.setdefault(market, []).append(file)
    continued = [market for market, its_files in files_by_market.items() if len(its_files) > 1]
    for market in continued:
        _refuse_overlap(market, files_by_market[market])
    if len(files) == 1:
        return files[0]
    if continued and source.values in LEVELS:
        notes.warnings.append(
            f"Joined end to end from several files: {listed(continued)}. Each file is taken to go on from the level "
            "of the one before; if each starts afresh, export P&L or returns."
        )
    elif continued:
        notes.remarks.append(f"Joined end to end from several files: {listed(continued)}.")

    origin = listed([file.origin for file in files], 3)
    dates = np.unique(np.concatenate([file.dates for file in files]))
    column_of = {market: column for column, market in enumerate(files_by_market)}
    check_cells(origin, len(dates), len(column_of))
    values = np.full((len(dates), len(column_of)), np.nan, order="F")
    flows = np.zeros_like(values) if source.flow_columns else None
    for file in files:
        rows = dates.searchsorted(file.dates)[:, None]
        columns = [column_of[market] for market in file.markets]
        values[rows, columns] = file.values
        if flows is not None:
            flows[rows, columns] = file.flows
    first_values = np.array([_first_value(market, its_files) for market, its_files in files_by_market.items()])
    return Observations(origin, dates, tuple(column_of), values, flows, first_values)


def _first_value(market: str, files: list[Observations]) -> float:
    first = min(files, key=lambda file: file.dates[0])
    return np.nan if first.first_values is None else first.first_values[first.markets.index(market)]


def _refuse_overlap(market: str, files: list[Observations]) -> None:
    """Refuse a market that two files hold for the same dates, or that one file holds twice."""
    for earlier, later in pairwise(sorted(files, key=lambda file: file.dates[0])):
        if later.dates[0] <= earlier.dates[-1]:
            origins = [earlier.origin] if later is earlier else [earlier.origin, later.origin]
            other_fix = "" if later is earlier else ", or pick one column of each file with --column"
            raise InputError(
                f"{listed(origins)}: market {market!r} appears more than once from {later.dates[0]}. "
                f"Rename or remove one{other_fix}."
            )

"""The largest input that is read. Both limits are far above real use, and are checked before the work is done."""

from cdar_dagster.errors import InputError

MAX_BYTES = 10**9
"""Of one file, unpacked."""
MAX_CELLS = 125_000_000
"""Of one table, and of dates × markets."""


def check_bytes(origin: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{origin}: it is over the limit of {MAX_BYTES / 1e6:,g} MB, unpacked. Export less of it.")


def check_cells(origin: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{origin}: {rows:,} rows × {columns:,} columns is over the limit of {MAX_CELLS:,} cells. Export less."
        )


def check_scatter(origin: str, rows: int, columns: int, filled: int) -> None:
    """A small file can spread a few cells over a vast table."""
    check_cells(origin, rows, columns)
    if (rows * columns > 5_000_000 and rows * columns > 100 * filled) or columns > 1000 + filled / 2:
        raise InputError(
            f"{origin}: {filled:,} cells are scattered over {rows:,} rows × {columns:,} columns. Delete the stray ones."
        )

"""Size limits on the input. They are far above real use, and are checked before the work is done."""

from cdar_dagster.errors import InputError

MAX_BYTES = 10**9
"""The largest file, unpacked."""
MAX_CELLS = 125_000_000
"""The most cells in one table, and the most dates × markets."""

# A table may be mostly empty, unless it is large too.
_MAX_SPARSE_CELLS = 5_000_000
_MAX_CELLS_PER_FILLED = 100
_MAX_SPARE_COLUMNS = 1000


def check_bytes(origin: str, size: int) -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise InputError(f"{origin}: it is over the limit of {MAX_BYTES / 1e6:,g} MB, unpacked. Export less of it.")


def check_cells(origin: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{origin}: {rows:,} rows × {columns:,} columns is over the limit of {MAX_CELLS:,} cells. Export less."
        )


def check_sparsity(origin: str, rows: int, columns: int, filled: int) -> None:
    """Refuse a table that is too large or too empty: a small file can spread a few cells over a vast one."""
    check_cells(origin, rows, columns)
    is_too_sparse = rows * columns > max(_MAX_SPARSE_CELLS, _MAX_CELLS_PER_FILLED * filled)
    is_too_wide = columns > _MAX_SPARE_COLUMNS + filled / 2
    if is_too_sparse or is_too_wide:
        raise InputError(
            f"{origin}: {filled:,} cells are scattered over {rows:,} rows × {columns:,} columns. Delete the stray ones."
        )

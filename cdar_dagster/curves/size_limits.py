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
_MAX_REPEATS = 1_000_000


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


def check_book(origin: str, cells: int, filled: int) -> None:
    """Refuse a file whose sheets, each within the limits, are together too large or too empty."""
    if cells > min(MAX_CELLS, max(2 * _MAX_SPARSE_CELLS, _MAX_CELLS_PER_FILLED * filled)):
        raise InputError(f"{origin}: its sheets span over {cells:,} cells together. Name those to read with --sheet.")


class Repeats:
    """Counts the cells that a file stands for without holding them: repeated ones, and those that others span."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, count: int, where: str) -> None:
        self._count += count
        if self._count > _MAX_REPEATS:
            raise InputError(f"{where}: values fill or span {self._count:,} cells in this file. Clear those unused.")


def check_sparsity(origin: str, rows: int, columns: int, filled: int) -> None:
    """Refuse a table that is too large or too empty: a small file can spread a few cells over a vast one."""
    check_cells(origin, rows, columns)
    is_too_sparse = rows * columns > max(_MAX_SPARSE_CELLS, _MAX_CELLS_PER_FILLED * filled)
    is_too_wide = columns > _MAX_SPARE_COLUMNS + filled / 2
    if is_too_sparse or is_too_wide:
        raise InputError(
            f"{origin}: {filled:,} cells are scattered over {rows:,} rows × {columns:,} columns. Clear the stray ones."
        )

"""The most that any reader takes. A day ten times NYISO's size is well within each limit."""

from settlement.core.errors import SettlementError

MOST_BYTES = 2 * 2**30
"""Of one file of a source, as stored and once unpacked."""
MOST_DOCUMENT_BYTES = 256 * 2**20
"""Of a file that is read on its own: a bill, a bank file or a study's table."""
MOST_DOCUMENT_ROWS = 5_000_000
MOST_WORKBOOK_BYTES = 512 * 2**20
"""Of a workbook, once unpacked."""
MOST_EXPANSION = 400
"""Market data packs about 30 to 1. This applies from `SMALL_BYTES` unpacked."""
SMALL_BYTES = 64 * 2**20
MOST_ROWS = 50_000_000
MOST_COLUMNS = 500
MOST_CELLS = 200_000_000
MOST_SHEET_CELLS = 30_000_000
"""Also of a text file whose rows differ in width, as both are padded to a rectangle."""
MOST_MEMBERS = 10_000


class UnreadableFileError(SettlementError):
    """The file as a whole cannot be read. The message follows the file's name."""


def check_size(size: int, packed: int | None = None, most: int | None = None) -> None:
    """`packed` is the size of the file that unpacks to `size`, if it is compressed."""
    if size > (allowed := most_unpacked(packed, most)):
        verb = "has" if packed is None else "unpacks to"
        raise UnreadableFileError(
            f"{verb} more than the {allowed // 2**20:,} MB allowed for it. Split it by day."
        )


def most_unpacked(packed: int | None, most: int | None = None) -> int:
    most = most or MOST_BYTES
    return min(most, max(SMALL_BYTES, packed * MOST_EXPANSION)) if packed else most


def check_shape(
    rows: int, columns: int, most_rows: int | None = None, most_cells: int | None = None
) -> None:
    most_rows, most_cells = most_rows or MOST_ROWS, most_cells or MOST_CELLS
    if rows > most_rows:
        raise UnreadableFileError(f"has more than {most_rows:,} rows. Split it by day.")
    if columns > MOST_COLUMNS:
        raise UnreadableFileError(f"has more than {MOST_COLUMNS} columns. Remove the unused ones.")
    if rows * columns > most_cells:
        raise UnreadableFileError(f"has more than {most_cells:,} cells. Split it by day.")

"""The most that the reader takes. A day ten times NYISO's size is under a quarter of each."""

from settlement.core.errors import SettlementError

MOST_BYTES = 2 * 2**30
"""Of one file, as stored and once unpacked."""
MOST_EXPANSION = 400
"""Market data packs about 30 to 1. This applies from `SMALL_BYTES` unpacked."""
SMALL_BYTES = 64 * 2**20
MOST_ROWS = 50_000_000
MOST_COLUMNS = 500
MOST_SHEET_CELLS = 50_000_000
MOST_MEMBERS = 10_000


class UnreadableFileError(SettlementError):
    """The file as a whole cannot be read. The message follows the file's name."""


def check_size(size: int, packed: int | None = None) -> None:
    if size > most_unpacked(packed):
        verb = "has" if packed is None else "unpacks to"
        raise UnreadableFileError(
            f"{verb} more than the {most_unpacked(packed) // 2**20:,} MB allowed for it."
            " Split it by day."
        )


def most_unpacked(packed: int | None) -> int:
    return min(MOST_BYTES, max(SMALL_BYTES, packed * MOST_EXPANSION)) if packed else MOST_BYTES


def check_shape(rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise UnreadableFileError(f"has more than {MOST_ROWS:,} rows. Split it by day.")
    if columns > MOST_COLUMNS:
        raise UnreadableFileError(f"has more than {MOST_COLUMNS} columns. Remove the unused ones.")

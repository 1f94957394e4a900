"""What became of every file and sheet of a source."""

import polars as pl

from settlement.core.findings import some
from settlement.sources.reading import Reading

_SCHEMA = pl.Schema({"file": pl.String, "table": pl.String, "rows": pl.Int64, "note": pl.String})


def files_listing(reading: Reading) -> pl.DataFrame:
    """A row for each, with its count of the period's rows; and one for all of other periods."""
    rows = [
        (
            e.file,
            e.table,
            e.rows,
            f"skipped: it {e.note}" if e.is_skipped else e.note or None,
        )
        for e in reading.entries
    ]
    if others := reading.other_periods:
        note = f"skipped, as named for other days: {some(others, 1)}"
        rows.append((f"({len(others):,} of other periods)", None, None, note))
    return pl.DataFrame(rows, _SCHEMA, orient="row")

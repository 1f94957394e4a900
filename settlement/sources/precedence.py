"""Decides which file wins where a source gives the same prices or events twice."""

from collections.abc import Sequence

import polars as pl

from settlement.core.findings import FILE, SAMPLE_NOTICE
from settlement.sources.classifier import InputFile
from settlement.sources.reading import FileEntry, Reading

EXAMPLE_PREFIX = "EXAMPLE_"
"""Begins the id of each resource in the sample workbook."""


def gather(reading: Reading, read: Sequence[tuple[InputFile, Reading]]) -> None:
    """Adds what was read from each input file, in the source's order."""
    certain = Reading(reading.period, reading.wanted)
    for input_file, own in read:
        if not (input_file.is_inferred or input_file.is_example):
            certain.extend(own)
    for input_file, own in read:
        if input_file.is_example and input_file.table:
            _add_example(reading, input_file, own, certain)
        elif input_file.is_inferred and input_file.table:
            _add_inferred(reading, input_file.name, input_file.table, own, certain)
        else:
            reading.extend(own)
    if logs := [input_file.name for input_file, _ in read if input_file.is_event_log]:
        _drop_logged_twice(reading, logs)


def _add_inferred(reading: Reading, file: str, table: str, own: Reading, certain: Reading) -> None:
    if not own.parts:
        note = "has only some of NYISO's headers, and not its name"
        reading.entries.append(FileEntry(file, note=note, is_missed=True))
        return
    place = "location" if table.endswith("lbmps") else "zone"
    for rows in own.parts.get(table, []):
        for other in certain.parts.get(table, []):
            if rows[place].is_in(other[place].implode()).any():
                note = f"has NYISO's headers but not its name, and {other[FILE][0]} has both"
                reading.entries.append(FileEntry(file, note=note, is_missed=True))
                return
    reading.extend(own)
    if any(rows.height for rows in own.parts.get(table, [])):
        message = f"{file} does not have NYISO's file name. Its time stamps identify it as {table}."
        reading.findings.notice("file_form", message)


def _add_example(reading: Reading, input_file: InputFile, own: Reading, certain: Reading) -> None:
    """Sample prices let the sample workbook settle as it comes. No real unit is paid them."""
    units = [unit for rows in certain.parts.get("resources", []) for unit in rows["resource"]]
    is_priced = any(e.rows for e in certain.entries if e.table and e.table.endswith("_prices"))
    if is_priced or not all(unit and unit.startswith(EXAMPLE_PREFIX) for unit in units):
        note = "holds sample prices, which apply only to the example units when there are no others"
        reading.entries.append(FileEntry(input_file.name, note=note))
        return
    reading.extend(own)
    if SAMPLE_NOTICE not in reading.findings.notices:
        reading.findings.notices.append(SAMPLE_NOTICE)


def _drop_logged_twice(reading: Reading, logs: Sequence[str]) -> None:
    """A pickup that the user's own `events` has too is taken from there, not from the log."""
    parts = reading.parts.get("events", [])
    own = [rows.filter(~pl.col(FILE).is_in(logs)) for rows in parts]
    spans = [
        span for rows in own for span in rows.select("kind", "start", "end").drop_nulls().rows()
    ]
    overlaps = (
        (pl.col("kind") == kind) & (pl.col("start") < end) & (pl.col("end") > start)
        for kind, start, end in spans
    )
    is_twice = pl.col(FILE).is_in(logs) & pl.any_horizontal(pl.lit(False), *overlaps)
    parts[:] = [rows.filter(~is_twice.fill_null(False)) for rows in parts]

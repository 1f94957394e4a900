"""Guesses a mapping for what was not recognized. Nothing is read by a guess until it is saved."""

import difflib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from schemas.table import Table
from settlement.core.findings import ROW
from settlement.sources.files import SourceFile, plain_names
from settlement.sources.layouts.columns import (
    Columns,
    claim_of,
    match_headers,
    plain,
)
from settlement.sources.layouts.hours import UNCLEAR_HOURS
from settlement.sources.layouts.products import may_be_blank
from settlement.sources.layouts.usual_names import PRODUCTS, resembles
from settlement.sources.mapping import Names, SourceMapping
from settlement.sources.nyiso.headers import match_layout
from settlement.sources.nyiso.names import naming
from settlement.sources.parsing.values import trimmed
from settlement.sources.reading import FileEntry, Reading

_WORTH_A_GUESS = (*PRODUCTS, "movement_mw", "performance_index")


def suggested_mapping(reading: Reading) -> str | None:
    """The source's mapping with the best guesses added, as TOML; None if there are none."""
    mapping = reading.mapping
    taken = {entry.table for entry in reading.entries if entry.rows != 0}
    for entry in reading.entries:
        if entry.cells is None:
            continue
        table = reading.wanted.get(entry.table or "")
        if table is None:
            free = [table for name, table in reading.wanted.items() if name not in taken]
            if (table := _likeliest(entry.file, entry.cells, free, mapping)) is None:
                continue
            mapping = replace(
                mapping, sheets=_added(mapping.sheets, {table.name: _own_name(entry)})
            )
        if not table.published or not match_layout(entry.cells.columns):
            mapping = _with_settings(entry.cells, table, _with_columns(entry.cells, table, mapping))
    asks_hours = any(problem.message == UNCLEAR_HOURS for problem in reading.findings.problems)
    if mapping == reading.mapping and not asks_hours:
        return None
    return "\n".join(_toml(mapping, reading.mapping, asks_hours))


def _own_name(entry: FileEntry) -> str:
    """A sheet's name, or a file's without the date that changes from day to day."""
    if entry.file.endswith("]"):
        return entry.file[:-1].rpartition("[")[2]
    file = SourceFile(entry.file.rpartition("/")[2], bytes)
    return [*plain_names(file.stem)][-1] or file.name if file.span else file.name


def _likeliest(
    name: str, cells: pl.DataFrame, tables: list[Table], mapping: SourceMapping
) -> Table | None:
    """The table that has most of the columns, if it needs no other or has much the same name."""
    own = [*plain_names(_own_name(FileEntry(name)).partition(".")[0]), ""][0]
    market, scores = naming(own).market, {}
    for table in tables:
        columns = _match(cells, table, _with_columns(cells, table, mapping))
        likeness = difflib.SequenceMatcher(None, own, table.name).ratio()
        is_other_market = market and table.name[:3] in {"da_", "rt_"} - {f"{market}_"}
        fits = (
            columns.is_whole and len(columns.used) > 2 and len(columns.used) >= len(columns.unknown)
        )
        if (fits or likeness > 0.85) and not is_other_market:
            scores[table] = (columns.is_whole, len(columns.used), likeness)
    return max(scores, key=scores.__getitem__, default=None)


def _match(cells: pl.DataFrame, table: Table, mapping: SourceMapping) -> Columns:
    return match_headers(cells.drop(ROW).columns, table, mapping)


def _with_columns(cells: pl.DataFrame, table: Table, mapping: SourceMapping) -> SourceMapping:
    columns = _match(cells, table, mapping)
    wanted = [*columns.missing, *(n for n in _WORTH_A_GUESS if n in table.columns)]
    if table.stamp in wanted:
        wanted = ["hour_ending", "hour_beginning", *wanted, "hour_start", "date"]
    elif table.stamp not in columns.found:
        wanted.append("date")
    free = [plain(header) for header in columns.unknown]
    if columns.names_products:
        given = trimmed(cells[columns.found["product"]]).drop_nulls().unique(maintain_order=True)
        free += [name for name in given if not claim_of(name, columns.figures, table.name, mapping)]
    guesses = {name: plain(headers[0]) for name, headers in columns.rivals.items()}
    for name in dict.fromkeys(wanted):
        is_open = name not in (*columns.found, *guesses)
        if is_open and (header := next((h for h in free if resembles(h, name)), None)):
            guesses[name] = header
            free.remove(header)
    if "date" in guesses and claim_of(guesses["date"], ["date"], table.name, mapping):
        del guesses["date"]  # it is known, and only waits for an hour
    # What names the rows usually stands first.
    if "resource" in columns.missing and "resource" not in guesses and cells.columns[1] in free:
        guesses["resource"] = cells.columns[1]
    guessed = replace(mapping, columns=_added(mapping.columns, guesses))
    is_new_product = columns.hours and "product" in guesses and "product" not in columns.rivals
    return (
        _with_columns(cells, table, guessed) if is_new_product and guessed != mapping else guessed
    )


def _with_settings(cells: pl.DataFrame, table: Table, mapping: SourceMapping) -> SourceMapping:
    columns = _match(cells, table, mapping)
    if "participant" in columns.missing and not mapping.participant:
        mapping = replace(mapping, participant="MY_COMPANY")
    blanks = [trimmed(cells[columns.found[n]]) for n in may_be_blank(table) if n in columns.found]
    if table.schedule and "product" in columns.found:
        # The columns of hours that only one day has are rightly empty.
        blanks += [trimmed(cells[header]) for header in columns.hours[3:23]]
    return replace(mapping, blank_is_zero=True) if any(b.has_nulls() for b in blanks) else mapping


def _added(names: Names, guesses: Mapping[str, str]) -> Names:
    more = {
        ours: tuple(dict.fromkeys([*names.get(ours, ()), own])) for ours, own in guesses.items()
    }
    return {**names, **more}


def _toml(mapping: SourceMapping, before: SourceMapping, asks_hours: bool) -> Iterator[str]:
    def text(*names: str) -> str:
        return json.dumps(names[0] if len(names) == 1 else names, ensure_ascii=False)

    def if_new(setting: str, remark: str) -> str:
        return f"  # {remark}" if getattr(mapping, setting) != getattr(before, setting) else ""

    yield "# Best guesses. Check each, and save this as mapping.toml at the top of the source."
    if mapping.participant:
        yield f"participant = {text(mapping.participant)}" + if_new("participant", "your own id")
    if mapping.blank_is_zero:
        yield "blank_mw = 0" + if_new("blank_is_zero", "only if an empty MW cell means none")
    if mapping.hours:
        yield f"hours = {text(mapping.hours)}"
    elif asks_hours:
        yield '# hours = "ending"  # or "beginning". Only you can tell: choose, and remove the #.'
    if mapping.ignore:
        yield f"ignore = {text(*mapping.ignore)}"
    by_table = {f"columns.{table}": names for table, names in mapping.columns_by_table.items()}
    for heading, names in {
        "sheets": mapping.sheets,
        "columns": mapping.columns,
        **by_table,
    }.items():
        if names:
            yield f"[{heading}]"
            yield from (f"{ours} = {text(*own)}" for ours, own in names.items())

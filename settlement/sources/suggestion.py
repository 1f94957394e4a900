"""Drafts a mapping for what was not recognized. Nothing is read by a guess until it is saved."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import polars as pl

from schemas.table import Table
from settlement.core.findings import ROW
from settlement.sources.draft import OpenQuestions, as_toml
from settlement.sources.files import SourceFile, plain_names
from settlement.sources.layouts.columns import Columns, claim_of, match_headers, plain, tag_of
from settlement.sources.layouts.hours import UNCLEAR_HOURS
from settlement.sources.layouts.products import may_be_blank
from settlement.sources.mapping import Names, SourceMapping
from settlement.sources.nyiso.headers import match_layout
from settlement.sources.nyiso.names import naming
from settlement.sources.parsing.values import trimmed
from settlement.sources.reading import FileEntry, Reading

_TAG_PATTERNS = [f"{{resource}}{mark}{{column}}" for mark in ".:|/\\_"]
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NAMED_MONTH = rf"(?i)(?<=[^a-z])({_MONTH})[a-z]*[ _-]*(20)?\d\d(?!\d).*"


def suggested_mapping(reading: Reading) -> str | None:
    """The source's mapping with the best guesses added, as TOML; None if there are none."""
    mapping, files = reading.mapping, []
    taken = {entry.table for entry in reading.entries if entry.rows != 0}
    free = [table for name, table in reading.wanted.items() if name not in taken]
    for entry in reading.entries:
        if entry.cells is None:
            continue
        table = reading.wanted.get(entry.table or "")
        if table is None:
            if (table := _likeliest(entry.file, entry.cells, free, mapping)) is None:
                continue
            mapping = replace(
                mapping, sheets=_added(mapping.sheets, {table.name: _own_name(entry)})
            )
        if not table.published or not match_layout(entry.cells.columns):
            mapping = _with_columns(entry.cells, table, mapping)
            files.append((entry.cells, table))

    matched = [(cells, _match(cells, table, mapping)) for cells, table in files]
    owners, units = (_listed(name, matched, reading) for name in ("participant", "resource"))
    for cells, columns in matched:
        mapping = _with_settings(cells, columns, mapping, owners)
    tagged = [name for cells, columns in matched for name in _tagged(cells, columns, mapping)]
    known = {*units, *_listed("ptid", matched, reading)}
    strangers = [
        name for name in dict.fromkeys(tagged) if mapping.resource_called(name) not in known
    ]
    guesses = {name: unit for name in strangers if (unit := _likeliest_unit(name, units))}
    for name, unit in guesses.items():
        mapping = replace(mapping, resource_names=_added(mapping.resource_names, {unit: name}))
    questions = OpenQuestions(
        hours=any(problem.message == UNCLEAR_HOURS for problem in reading.findings.problems),
        stamps=[
            columns.table.name
            for _, columns in matched
            if "timestamp" in columns.found and not mapping.stamps_of(columns.table.name)
        ],
        resources=[name for name in strangers if units and name not in guesses],
    )
    if mapping == reading.mapping and not any(questions):
        return None
    return as_toml(mapping, reading.mapping, questions)


def _own_name(entry: FileEntry) -> str:
    """A sheet's name, or a file's without the date that changes from one export to the next."""
    if entry.file.endswith("]"):
        return re.sub(_NAMED_MONTH, "*", entry.file[:-1].rpartition("[")[2])
    file = SourceFile(entry.file.rpartition("/")[2], bytes)
    if file.span:
        return [*plain_names(file.stem)][-1] or file.name
    return re.sub(_NAMED_MONTH, "*", file.name)


def _likeliest(
    name: str, cells: pl.DataFrame, tables: list[Table], mapping: SourceMapping
) -> Table | None:
    """The table that has most of the columns, if it needs no other or has much the same name."""
    own = [*plain_names(_own_name(FileEntry(name)).partition(".")[0]), ""][0]
    market, scores = naming(own).market, {}
    for table in tables:
        guessed = _with_columns(cells, table, mapping)
        columns = _match(cells, table, guessed)
        likeness = difflib.SequenceMatcher(None, own, table.name).ratio()
        is_other_market = market and table.name[:3] in {"da_", "rt_"} - {f"{market}_"}
        used = len(columns.used)
        fits = columns.is_whole and used > 2 and used >= len(columns.unknown)
        if columns.is_tagged and not columns.tags:
            used += len(_tagged(cells, columns, guessed))
            fits &= used > len(columns.used)
        if (fits or likeness > 0.85) and not is_other_market:
            scores[table] = (columns.is_whole, used, likeness)
    return max(scores, key=scores.__getitem__, default=None)


def _match(
    cells: pl.DataFrame, table: Table, mapping: SourceMapping, *, guess: bool = False
) -> Columns:
    return match_headers(cells.drop(ROW).columns, table, mapping, guess=guess)


def _with_columns(cells: pl.DataFrame, table: Table, mapping: SourceMapping) -> SourceMapping:
    mapping = _with_tag_pattern(cells, table, mapping)
    columns = _match(cells, table, mapping, guess=True)
    guesses = _guesses(columns, mapping)
    guesses |= {name: plain(headers[0]) for name, headers in columns.rivals.items()}
    # Products, and the parts of tags, are matched as if they were headers.
    labels = _distinct(cells[columns.found["product"]]) if columns.names_products else []
    for tag in _tag_names(cells, columns):
        if meant := tag_of(tag, table, mapping, guess=True):
            labels += [label for own, label in mapping.splits_of(tag) if own == meant.resource][:1]
    if labels:
        headers = [*table.key, *dict.fromkeys(labels)]
        guesses |= _guesses(match_headers(headers, table, mapping, guess=True), mapping)
    # What names the rows usually stands first.
    if "resource" in columns.missing and cells.columns[1] in columns.unknown:
        guesses["resource"] = cells.columns[1]
    return replace(mapping, columns=_added(mapping.columns, guesses))


def _guesses(columns: Columns, mapping: SourceMapping) -> dict[str, str]:
    """The headers that were matched only by guessing. A PTID needs no entry."""
    return {
        name: plain(header)
        for name, header in columns.found.items()
        if not claim_of(plain(header), [name], columns.table.name, mapping)
        and not (name == "resource" and header.lower().endswith("ptid"))
    }


def _with_tag_pattern(cells: pl.DataFrame, table: Table, mapping: SourceMapping) -> SourceMapping:
    """The first usual pattern that reads the most tags, if the file names no resource."""
    if not table.tag_columns or mapping.tag_patterns or mapping.tags:
        return mapping
    # A header such as UNIT1.REG resembles `resource` too, but holds numbers.
    named = _match(cells, table, mapping, guess=True).found.get("resource")
    if named and trimmed(cells[named]).str.contains("[A-Za-z]").all():
        return mapping

    def count(tried: SourceMapping) -> int:
        return len(_tagged(cells, _match(cells, table, tried, guess=True), tried, guess=True))

    best = max((replace(mapping, tag_patterns=(pattern,)) for pattern in _TAG_PATTERNS), key=count)
    has_plain_figures = _match(cells, table, mapping).found.keys() & set(table.tag_columns)
    return best if count(best) and not has_plain_figures else mapping


def _tag_names(cells: pl.DataFrame, columns: Columns) -> list[str]:
    has_row_per_tag = columns.is_tagged and not columns.tags
    return (
        _distinct(cells[columns.found["tag"]]) if has_row_per_tag else [*map(plain, columns.tags)]
    )


def _tagged(
    cells: pl.DataFrame, columns: Columns, mapping: SourceMapping, *, guess: bool = False
) -> list[str]:
    """The resource of each known tag, as the tag spells it."""
    tags = (tag_of(n, columns.table, mapping, guess=guess) for n in _tag_names(cells, columns))
    return [tag.resource for tag in tags if tag]


def _listed(
    name: str, matched: Iterable[tuple[pl.DataFrame, Columns]], reading: Reading
) -> list[str]:
    """A column of `resources`, whether that table was read or only guessed at."""
    given = [rows[name] for rows in reading.parts.get("resources", [])]
    given += [
        cells[columns.found[name]]
        for cells, columns in matched
        if columns.table.name == "resources" and name in columns.found
    ]
    return [*dict.fromkeys(value for column in given for value in _distinct(column))]


def _likeliest_unit(name: str, units: list[str]) -> str | None:
    """The one resource that has the tag's last word, or else a word that begins with its
    letters."""
    words = re.findall(r"([a-z]+)[ _-]?(\d*)", name.lower())[-1:]
    for start in (form for word, n in words for form in (rf"{word}[a-z]*\W?0*{n}\b", word)):
        if fitting := [unit for unit in units if re.search(rf"(?<![a-z]){start}", unit.lower())]:
            return fitting[0] if len(fitting) == 1 else None
    return None


def _with_settings(
    cells: pl.DataFrame, columns: Columns, mapping: SourceMapping, owners: list[str]
) -> SourceMapping:
    table = columns.table
    if "participant" in columns.missing and not mapping.participant:
        mapping = replace(mapping, participant=owners[0] if len(owners) == 1 else "MY_COMPANY")
    headers = [columns.found[name] for name in may_be_blank(table) if name in columns.found]
    headers += [header for header, tag in columns.tags.items() if tag.column in may_be_blank(table)]
    if table.schedule and "product" in columns.found:
        # The columns of hours that only one day has are rightly empty.
        headers += columns.hours[3:23]
    has_blanks = any(trimmed(cells[header]).has_nulls() for header in headers)
    return replace(mapping, blank_is_zero=True) if has_blanks else mapping


def _distinct(cells: pl.Series) -> list[str]:
    return trimmed(cells).drop_nulls().unique(maintain_order=True).head(2000).to_list()


def _added(names: Names, guesses: Mapping[str, str]) -> Names:
    more = {
        ours: tuple(dict.fromkeys([*names.get(ours, ()), own])) for ours, own in guesses.items()
    }
    return {**names, **more}

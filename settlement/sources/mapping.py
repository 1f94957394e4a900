"""A source's `mapping.toml`: the user's own names for our tables and columns."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.sources.files import plain_names
from settlement.system.toml_files import TomlError, parse_toml

Names = Mapping[str, tuple[str, ...]]

LAYOUT_COLUMNS = ("date", "hour_ending", "hour_beginning", "hour", "product", "time_zone")
"""They are in no table, but say when a row holds or what its cells are."""

_SETTINGS = ("participant", "blank_mw", "hours", "ignore", "sheets", "columns")
_BILLS_OWN = {"charges", "resources", "sign", "opposite_sign", "leave_out", "sheet", "grain"}


class MappingError(Exception):
    """Its arguments are the faults found."""


@dataclass(frozen=True)
class SourceMapping:
    participant: str | None = None
    blank_is_zero: bool = False
    hours: str | None = None
    """Whether a bare `hour` is the hour "beginning" or "ending"."""
    ignore: tuple[str, ...] = ()
    sheets: Names = field(default_factory=dict)
    columns: Names = field(default_factory=dict)
    columns_by_table: Mapping[str, Names] = field(default_factory=dict)

    def table_called(self, *names: str) -> str | None:
        """The table that a file or sheet stands for, perhaps with a date or a number added."""
        tables = {
            next(iter(plain_names(own))): table
            for table, owns in self.sheets.items()
            for own in owns
        }
        return next((tables[p] for name in names for p in plain_names(name) if p in tables), None)

    def ignores(self, *names: str) -> bool:
        """Whether a folder, file, sheet, column or product is listed under `ignore`."""
        patterns = [as_typed(pattern).replace("[", "[[]") for pattern in self.ignore]
        return any(fnmatchcase(as_typed(name), pattern) for pattern in patterns for name in names)


NO_MAPPING = SourceMapping()


def as_typed(name: str) -> str:
    """A name apart from its case and spacing. Signs count: `Reg $` is not `Reg`."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def column_called(header: str, names: Names, among: Collection[str]) -> str | None:
    owners = (name for name, owns in names.items() if as_typed(header) in map(as_typed, owns))
    return next((name for name in owners if name in among), None)


def parse_mapping(content: bytes, more_tables: Mapping[str, Table]) -> SourceMapping | None:
    """None if it is a bill's mapping, which may well have the same name."""
    try:
        document = parse_toml(content)
    except TomlError as error:
        advice = (
            " Put names in straight quotes."
            if re.search("[“”]", content.decode(errors="ignore"))
            else ""
        )
        raise MappingError(f"{error}{advice}") from None
    columns = document.get("columns", {})
    is_bills = _BILLS_OWN & document.keys() or (
        isinstance(columns, dict) and "period_start" in columns
    )
    if is_bills and not {"participant", "blank_mw", "sheets"} & document.keys():
        return None
    if faults := list(_faults(document, {**TABLES, **more_tables})):
        raise MappingError(*faults)
    by_table = {name: own for name, own in columns.items() if isinstance(own, dict)}
    return SourceMapping(
        participant=str(document["participant"]).strip() if "participant" in document else None,
        blank_is_zero="blank_mw" in document,
        hours=document.get("hours"),
        ignore=_listed(document.get("ignore", [])),
        sheets=_names(document.get("sheets", {})),
        columns=_names({name: own for name, own in columns.items() if name not in by_table}),
        columns_by_table={table: _names(own) for table, own in by_table.items()},
    )


def _listed(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list) else (given,)


def _names(given: Mapping[str, Any]) -> Names:
    return {ours: _listed(theirs) for ours, theirs in given.items()}


def _are_names(given: Any) -> bool:
    return all(isinstance(name, str) and name.strip() for name in _listed(given))


def _faults(document: dict[str, Any], tables: Mapping[str, Table]) -> Iterator[str]:
    for name in document.keys() - set(_SETTINGS):
        yield f"has no setting {name}. {_hint(name, _SETTINGS)}"
    participant = document.get("participant", "ACME")
    if type(participant) not in (str, int) or not str(participant).strip():
        yield 'must name the participant in quotes, as in participant = "ACME".'
    if type(blank := document.get("blank_mw", 0)) not in (int, float) or blank != 0:
        yield "can only have blank_mw = 0. Without it, an empty MW cell is rejected."
    if document.get("hours", "ending") not in ("beginning", "ending"):
        yield 'must have hours = "beginning" or hours = "ending".'
    if not _are_names(document.get("ignore", [])):
        yield 'must list names to ignore in quotes, as in ignore = ["Budget", "old *"].'
    sheets, columns = document.get("sheets", {}), document.get("columns", {})
    if not isinstance(sheets, dict) or not isinstance(columns, dict):
        yield "must have [sheets] and [columns] as headings, each above its entries."
        return
    yield from _entry_faults("sheets", sheets, tables, "table", is_one_to_one=True)
    shared = {name: own for name, own in columns.items() if not isinstance(own, dict)}
    if shared:
        every = {name for table in tables.values() for name in table.columns}
        yield from _entry_faults("columns", shared, {*every, *LAYOUT_COLUMNS}, "column")
    for name in columns.keys() - shared.keys():
        if name in tables:
            known = {*tables[name].columns, *LAYOUT_COLUMNS, "hour_start"}
            yield from _entry_faults(f"columns.{name}", columns[name], known, "column", True)
        else:
            yield f"has [columns.{name}], but there is no such table. {_hint(name, tables)}"


def _entry_faults(
    heading: str,
    entries: Mapping[str, Any],
    known: Collection[str],
    what: str,
    is_one_to_one: bool = False,
) -> Iterator[str]:
    taken: dict[str, str] = {}
    for ours, theirs in entries.items():
        where = f"has {ours} under [{heading}]"
        if ours in _SETTINGS and ours not in known:
            yield f"{where}. Move it to the top, above every heading."
        elif ours not in known and isinstance(theirs, str) and theirs in known:
            yield f'{where}, the wrong way round. Write {theirs} = "{ours}".'
        elif ours not in known:
            yield f"{where}, but there is no such {what}. {_hint(ours, known)}"
        elif not _are_names(theirs):
            yield f"{where}. Give your name for it in quotes, or a list of them."
        elif is_one_to_one:
            for own in _listed(theirs):
                if (other := taken.setdefault(as_typed(own), ours)) != ours:
                    yield f"gives {own!r} for both {other} and {ours}. Keep one."


def _hint(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"Did you mean {near[0]}?" if near else "See docs/reference/own-schedules.md."

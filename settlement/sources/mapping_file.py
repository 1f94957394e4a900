"""Reads and checks a source's `mapping.toml`."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.sources.mapping import Names, SourceMapping, as_typed
from settlement.system.toml_files import TomlError, parse_toml

# These are in no table. They say when a row applies, or what its cells are.
_LAYOUT_COLUMNS = (
    *("date", "hour_ending", "hour_beginning", "hour", "hour_start", "time_zone"),
    *("interval_start", "interval_end", "timestamp", "month", "product", "tag", "value"),
)
_FLAGS = ("five_minute_rows", "movement_from_agc")
_SECTIONS = ("sheets", "columns", "tags", "resource_names")
_SETTINGS = ("participant", "blank_mw", "hours", "stamps", "ignore", *_FLAGS, *_SECTIONS)
_BILLS_OWN = {"charges", "resources", "sign", "opposite_sign", "leave_out", "sheet", "grain"}
_SOURCES_OWN = {"participant", "blank_mw", "sheets", "tags", "resource_names", *_FLAGS}


class MappingError(Exception):
    """Its arguments are the errors found."""


def parse_mapping(content: bytes, more_tables: Mapping[str, Table]) -> SourceMapping | None:
    """None if it is a bill's mapping, which may well have the same name."""
    try:
        document = parse_toml(content)
    except TomlError as error:
        is_curly = re.search("[“”]", content.decode(errors="ignore"))
        raise MappingError(f"{error}{' Use straight quotes.' if is_curly else ''}") from None
    columns = document.get("columns", {})
    is_bills = _BILLS_OWN & document.keys() or (
        isinstance(columns, dict) and "period_start" in columns
    )
    if is_bills and not _SOURCES_OWN & document.keys():
        return None
    if errors := list(_errors(document, {**TABLES, **more_tables})):
        raise MappingError(*errors)
    by_table = {name: own for name, own in columns.items() if isinstance(own, dict)}
    tags = dict(document.get("tags", {}))
    return SourceMapping(
        participant=str(document["participant"]).strip() if "participant" in document else None,
        blank_is_zero="blank_mw" in document,
        hours=document.get("hours"),
        stamps=document.get("stamps"),
        five_minute_rows=document.get("five_minute_rows", False),
        movement_from_agc=document.get("movement_from_agc", False),
        ignore=_listed(document.get("ignore", [])),
        sheets=_names(document.get("sheets", {})),
        columns=_names({name: own for name, own in columns.items() if name not in by_table}),
        columns_by_table={table: _names(own) for table, own in by_table.items()},
        resource_names=_names(document.get("resource_names", {})),
        tag_patterns=_listed(tags.pop("pattern", [])),
        tags={tag: (str(resource), column) for tag, (resource, column) in tags.items()},
    )


def _listed(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list) else (given,)


def _names(given: Mapping[str, Any]) -> Names:
    return {ours: _listed(theirs) for ours, theirs in given.items()}


def _are_names(given: Any) -> bool:
    return all(isinstance(name, str) and name.strip() for name in _listed(given))


def _errors(document: dict[str, Any], tables: Mapping[str, Table]) -> Iterator[str]:
    yield from _setting_errors(document, tables)
    if flat := [name for name in _SECTIONS if not isinstance(document.get(name, {}), dict)]:
        yield f"must have [{flat[0]}] as a heading, above its entries."
        return
    sheets, columns, tags, resources = (document.get(name, {}) for name in _SECTIONS)
    yield from _entry_errors("sheets", sheets, tables, "table", is_one_to_one=True)
    ids = resources.keys() - set(_SETTINGS)
    yield from _entry_errors("resource_names", resources, ids, "resource", is_one_to_one=True)
    yield from _tag_errors(tags)
    shared = {name: own for name, own in columns.items() if not isinstance(own, dict)}
    if shared:
        every = {name for table in tables.values() for name in table.columns}
        yield from _entry_errors("columns", shared, {*every, *_LAYOUT_COLUMNS}, "column")
    for name in columns.keys() - shared.keys():
        if name in tables:
            known = {*tables[name].columns, *_LAYOUT_COLUMNS}
            yield from _entry_errors(f"columns.{name}", columns[name], known, "column", True)
        else:
            yield f"has [columns.{name}], but there is no such table. {_hint(name, tables)}"


def _setting_errors(document: dict[str, Any], tables: Mapping[str, Table]) -> Iterator[str]:
    for name in sorted(document.keys() - set(_SETTINGS)):
        yield f"has no setting {name:.100}. {_hint(name, _SETTINGS)}"
    participant = document.get("participant", "ACME")
    if type(participant) not in (str, int) or not str(participant).strip():
        yield 'must name the participant in quotes, as in participant = "ACME".'
    if type(blank := document.get("blank_mw", 0)) not in (int, float) or blank != 0:
        yield "can only have blank_mw = 0. Without it, an empty MW cell is rejected."
    if document.get("hours", "ending") not in ("beginning", "ending"):
        yield 'must have hours = "beginning" or hours = "ending".'
    stamps = document.get("stamps", {})
    for table, edge in (stamps if isinstance(stamps, dict) else {"loads": stamps}).items():
        if table not in tables:
            yield f"has stamps for {table:.100}, but there is no such table. {_hint(table, tables)}"
        elif edge not in ("start", "end"):
            yield 'must have stamps = "start" or stamps = "end".'
    for name in _FLAGS:
        if not isinstance(document.get(name, False), bool):
            yield f"must have {name} = true or {name} = false, with no quotes."
    if not _are_names(document.get("ignore", [])):
        yield 'must list names to ignore in quotes, as in ignore = ["Budget", "old *"].'


def _tag_errors(tags: Mapping[str, Any]) -> Iterator[str]:
    for pattern in _listed(tags.get("pattern", [])):
        fields = sorted(re.findall(r"\{\w*\}", pattern)) if isinstance(pattern, str) else []
        if fields != ["{column}", "{resource}"] or pattern.count("*") > 1:
            yield (
                "must have {resource} and {column} once each in a tag pattern, and at most one"
                ' asterisk, as in pattern = "{resource}.{column}".'
            )
    for tag, meant in tags.items():
        where = f"has {tag:.100} under [tags]"
        if tag == "pattern":
            continue
        if tag in _SETTINGS:
            yield f"{where}. Move it to the top, above every heading."
        elif not (
            isinstance(meant, list)
            and [type(part) for part in meant] in ([str, str], [int, str])
            and str(meant[0]).strip()
        ):
            yield f'{where}. Write each tag as "BESS1.REG" = ["My resource", "regulation_mw"].'
        elif meant[1] not in (
            known := {name for table in TABLES.values() for name in table.tag_columns}
        ):
            yield f"{where}, but a tag cannot hold {meant[1]:.100}. {_hint(meant[1], known)}"


def _entry_errors(
    heading: str,
    entries: Mapping[str, Any],
    known: Collection[str],
    what: str,
    is_one_to_one: bool = False,
) -> Iterator[str]:
    taken: dict[str, str] = {}
    for ours, theirs in entries.items():
        where = f"has {ours:.100} under [{heading}]"
        if ours in _SETTINGS and ours not in known:
            yield f"{where}. Move it to the top, above every heading."
        elif ours not in known and isinstance(theirs, str) and theirs in known:
            yield f'{where}, with the two names swapped. Write {theirs} = "{ours:.100}".'
        elif ours not in known:
            yield f"{where}, but there is no such {what}. {_hint(ours, known)}"
        elif not _are_names(theirs):
            yield f"{where}. Give your name for it in quotes, or a list of them."
        elif is_one_to_one:
            for own in _listed(theirs):
                if (other := taken.setdefault(as_typed(own), ours)) != ours:
                    yield f"gives {own!r:.100} for both {other} and {ours}. Keep one."


def _hint(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name[:100].lower(), list(known), n=1)
    return f"Did you mean {near[0]}?" if near else "See docs/reference/own-schedules.md."

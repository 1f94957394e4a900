"""Writes a drafted mapping as TOML."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from settlement.sources.mapping import SourceMapping

_CHOOSE = "Only you can tell: choose, and remove the #."


class OpenQuestions(NamedTuple):
    """What is never guessed. Each is written as a comment for the user to complete."""

    hours: bool
    stamps: Sequence[str]
    """The tables with a bare time stamp."""
    resources: Sequence[str]
    """Names in tags that resemble no resource."""


def as_toml(mapping: SourceMapping, before: SourceMapping, questions: OpenQuestions) -> str:
    title = "# Best guesses. Check each, and save this as mapping.toml at the top of the source."
    lines = [title, *_settings(mapping, before, questions)]
    patterns = {"pattern": mapping.tag_patterns} if mapping.tag_patterns else {}
    for heading, names in {
        "sheets": mapping.sheets,
        "columns": mapping.columns,
        **{f"columns.{table}": names for table, names in mapping.columns_by_table.items()},
        "tags": {**patterns, **mapping.tags},
        "resource_names": mapping.resource_names,
    }.items():
        if names or (heading == "resource_names" and questions.resources):
            lines += [f"[{heading}]", *(f"{_key(n)} = {_text(*own)}" for n, own in names.items())]
    lines += [f'# "Its id in resources" = {_text(name)}' for name in questions.resources]
    return "\n".join(lines)


def _settings(
    mapping: SourceMapping, before: SourceMapping, questions: OpenQuestions
) -> Iterator[str]:
    def if_new(setting: str, remark: str) -> str:
        return f"  # {remark}" if getattr(mapping, setting) != getattr(before, setting) else ""

    if mapping.participant:
        yield f"participant = {_text(mapping.participant)}" + if_new("participant", "your own id")
    if mapping.blank_is_zero:
        yield "blank_mw = 0" + if_new("blank_is_zero", "only if an empty MW cell means none")
    if mapping.hours:
        yield f"hours = {_text(mapping.hours)}"
    elif questions.hours:
        yield f'# hours = "ending"  # or "beginning". {_CHOOSE}'
    if isinstance(mapping.stamps, Mapping):
        yield from (f"stamps.{table} = {_text(edge)}" for table, edge in mapping.stamps.items())
    elif mapping.stamps:
        yield f"stamps = {_text(mapping.stamps)}"
    for table in (tables := dict.fromkeys(questions.stamps)):
        key = "stamps" if len(tables) == 1 and not mapping.stamps else f"stamps.{table}"
        yield f'# {key} = "end"  # or "start" of the interval. {_CHOOSE}'
    for flag in ("five_minute_rows", "movement_from_agc"):
        if getattr(mapping, flag):
            yield f"{flag} = true"
    if mapping.ignore:
        yield f"ignore = {_text(*mapping.ignore)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(*names: str) -> str:
    return json.dumps(names[0] if len(names) == 1 else names, ensure_ascii=False)

"""Decides which header is which column, by known names alone and wherever it stands."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.table import Table
from settlement.sources.formats.grid import DUPLICATE
from settlement.sources.formats.headers import match_column
from settlement.sources.layouts.usual_names import PRODUCTS, is_mw, resembles, usual_column
from settlement.sources.mapping import NO_MAPPING, SourceMapping, column_called
from settlement.sources.parsing.times import TIME_ZONE

VERSION = "price_version"

STAMPS = ("interval_end", "hour_start", "interval_start", "timestamp")
"""A `timestamp` may be either end of its interval. Only the mapping can say which."""
HOUR_NUMBERS = ("hour_ending", "hour_beginning", "hour")
HOUR_LABEL = (
    r"(?i)^(?:(?P<ending>HE|H(?:OU)?R[ _]?END(?:ING)?)"
    r"|(?P<beginning>HB|H(?:OU)?R[ _]?BEG(?:INNING)?)"
    r"|H|HR|HOUR|1899-12-3[01])?[ _-]?(?P<number>[0-9][0-9]?)(?:\.0|:?00(?::00)?)?"
    r" ?(?:(?P<half>AM|PM)|(?P<again>[*XRB]|\(2\)|DST)|A)?(?: ?\(?MWH?\)?)?$"
)
"""An hour's number as a heading or a cell: `HE 7`, `7`, `07:00`, or `2*` for a repeated hour."""
NAMED_HOUR = r"(?i)^H(E|B|(OU)?R[ _]?(END|BEG)[A-Z]*)[ _-]?[0-9]"

# How certain a match is, best first. If two headers tie, neither is used.
_MAPPED_FOR_TABLE, _EXACT, _MAPPED, _SPELLED, _USUAL, _GUESSED = range(6)

_PTID = r"(?i)(gen(erator)?|unit|resource)?[ _]*ptid"
_WORTH_A_GUESS = (*PRODUCTS, "movement_mw", "performance_index")


class Tag(NamedTuple):
    """What a historian's tag holds."""

    resource: str
    column: str


@dataclass(frozen=True)
class Columns:
    table: Table
    found: dict[str, str]
    """The header of each of our columns."""
    rivals: dict[str, list[str]]
    """Columns that several headers have an equal claim to."""
    hours: list[str]
    """The headers of a column per hour."""
    unknown: list[str]
    tags: dict[str, Tag] = field(default_factory=dict)
    """The headers of a column per tag. A file with a row per tag has `tag` and `value` instead."""

    @property
    def used(self) -> list[str]:
        return [*self.found.values(), *self.hours, *self.tags]

    @property
    def is_tagged(self) -> bool:
        return bool(self.tags) or ("tag" in self.found and bool(self.table.tag_columns))

    @property
    def is_daily(self) -> bool:
        """Whether each row is for a whole day or month."""
        timing = self.found.keys() & {*STAMPS, *HOUR_NUMBERS}
        is_dated = self.found.keys() & {"date", "month"}
        return self.table.may_be_daily and bool(is_dated) and not (timing or self.hours)

    @property
    def numbers(self) -> list[str]:
        columns = self.table.columns
        own = (h for n, h in self.found.items() if n in columns and columns[n].kind == "number")
        values = [self.found["value"]] if self.is_tagged and not self.tags else []
        return [*own, *self.hours, *self.tags, *values]

    @property
    def figures(self) -> list[str]:
        """The table's columns that a column per hour could hold."""
        columns = self.table.columns.values()
        return [c.name for c in columns if c.name not in (*self.table.key, *self.found)]

    @property
    def only_figure(self) -> str | None:
        """What the columns of hours hold where no `product` says."""
        needed = [name for name in required_columns(self.table) if name in self.figures]
        return needed[0] if len(needed) == 1 else None

    @property
    def names_products(self) -> bool:
        return "product" in self.found and "product" not in self.table.columns

    @property
    def missing(self) -> list[str]:
        """The required columns that are absent. A participant may still come from the mapping."""
        given, required = {*self.found, *self.rivals}, required_columns(self.table)
        if self.hours:
            given |= {*self.figures, "hour"}
            required += [] if self.only_figure else ["product"]
        if self.is_tagged:
            given |= {"resource", *self.table.tag_columns}
        if self.table.schedule and given & (self.table.columns.keys() - {*self.table.key}):
            given |= set(PRODUCTS)
        if given & {*STAMPS, *HOUR_NUMBERS} or self.is_daily:
            given.add(self.table.stamp or "")
            required += ["date"] if "hour" in given else []
        return [name for name in required if name not in given]

    @property
    def is_whole(self) -> bool:
        return not set(self.missing) - (set() if self.table.lists_others else {"participant"})


def required_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns.values() if not column.optional]


def match_headers(
    headers: Sequence[str],
    table: Table,
    mapping: SourceMapping = NO_MAPPING,
    *,
    guess: bool = False,
) -> Columns:
    """With `guess`, an unknown header is also taken for a missing column that it resembles. That
    is only for drafting a mapping: no file is read by a guess."""
    headers = [h for h in headers if h and not mapping.ignores(plain(h))]
    listed = [h for h in headers if table.tag_columns and mapping.listed_tag(plain(h))]
    best = _best_claims([h for h in headers if h not in listed], table, mapping)
    claimed = {header for own in best.values() for header in own}
    free = [header for header in headers if header not in claimed]
    tags = {} if "resource" in best else _tags(free, table, mapping, guess)
    has_figures = not best.keys().isdisjoint(table.tag_columns)
    has_row_per_tag = (
        {"tag", "value"} <= best.keys() and bool(table.tag_columns) and not has_figures
    )
    has_row_per_tag &= bool(mapping.tags or mapping.tag_patterns) and not tags
    hours = [h for h in free if h not in tags and re.match(HOUR_LABEL, plain(h))]
    # Beside HE1 and HE2, a column headed 30 is no hour.
    hours = [header for header in hours if re.match(NAMED_HOUR, header)] or hours

    ptids = best.get("ptid") or [h for h in free if re.fullmatch(_PTID, plain(h))]
    kept = [*table.columns, TIME_ZONE, VERSION]
    if tags or has_row_per_tag:
        kept, hours = [*table.key[1:], TIME_ZONE, *["tag", "value"] * has_row_per_tag], []
    elif "resource" in table.columns.keys() - best.keys() and ptids:
        best["resource"] = ptids  # NYISO's own downloads name a resource only by its PTID
    for header in (h for h in free if guess and h not in (*tags, *hours)):
        lacking = [name for name in _guessable(table, best, kept, hours) if name not in best]
        if claim := claim_of(plain(header), lacking, table.name, mapping, guess=True):
            best[claim[0]] = [header]

    timing = _timing(best, table, hours)
    best = {name: own for name, own in best.items() if name in (*kept, *timing)}
    hours = hours if "product" in timing else []
    if hours:
        best = {name: own for name, own in best.items() if not _may_be_a_total(name, table)}
    used = {*hours, *tags, *(header for own in best.values() for header in own)}
    return Columns(
        table,
        found={name: own[0] for name, own in best.items() if len(own) == 1},
        rivals={name: own for name, own in best.items() if len(own) > 1},
        hours=hours,
        unknown=[header for header in headers if header not in used],
        tags=tags,
    )


def claim_of(
    header: str, names: Collection[str], table: str, mapping: SourceMapping, *, guess: bool = False
) -> tuple[str, int] | None:
    """The one of `names` that a header, a product or part of a tag means, and how surely."""
    if name := column_called(header, mapping.columns_by_table.get(table, {}), names):
        return name, _MAPPED_FOR_TABLE
    if name := column_called(header, mapping.columns, names):
        return name, _EXACT if header == name else _MAPPED
    if (name := match_column(header, names)) and not (is_mw(name) and "$" in header):
        return name, _EXACT if header == name else _SPELLED
    if name := usual_column(header, table, names):
        return name, _USUAL
    return next(((name, _GUESSED) for name in names if guess and resembles(header, name)), None)


def tag_of(name: str, table: Table, mapping: SourceMapping, *, guess: bool = False) -> Tag | None:
    """None if the tag holds none of the table's columns."""
    names = table.tag_columns
    if listed := mapping.listed_tag(name):
        return Tag(*listed) if listed[1] in names else None
    for resource, label in mapping.splits_of(name):
        if claim := claim_of(label, names, table.name, mapping, guess=guess):
            return Tag(resource, claim[0])
    return None


def _tags(
    headers: Sequence[str], table: Table, mapping: SourceMapping, guess: bool
) -> dict[str, Tag]:
    meant = (
        (h, tag_of(plain(h), table, mapping, guess=guess)) for h in headers if table.tag_columns
    )
    return {header: tag for header, tag in meant if tag}


def _best_claims(
    headers: Sequence[str], table: Table, mapping: SourceMapping
) -> dict[str, list[str]]:
    """For each column, the headers with the surest claim to it."""
    names = [*table.columns, TIME_ZONE, *([VERSION] if table.published else [])]
    if table.stamp:
        # NYISO's own reports have a "Time Stamp" too, and are known by their whole header.
        names += ["hour_start", *HOUR_NUMBERS, "date", "product", *STAMPS * (not table.published)]
    names += ["tag", "value"] * bool(table.tag_columns) + ["month"] * table.may_be_daily
    claims: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for header in headers:
        if claim := claim_of(plain(header), names, table.name, mapping):
            claims[claim[0]][claim[1]].append(header)
    return {name: by_rank[min(by_rank)] for name, by_rank in claims.items()}


def _guessable(
    table: Table, given: Collection[str], kept: Collection[str], hours: Sequence[str]
) -> list[str]:
    names = [
        n for n in (*required_columns(table), *_WORTH_A_GUESS) if n in kept and n not in STAMPS
    ]
    timing = _timing(given, table, hours)
    if table.stamp and not timing:
        return ["hour_ending", "hour_beginning", *names, "interval_end", "interval_start", "date"]
    return [*names, *sorted(timing & {"date", "product"}), *([] if table.stamp else table.key)]


def plain(header: str) -> str:
    """The header as the file has it."""
    return header.split(DUPLICATE)[0]


def _may_be_a_total(name: str, table: Table) -> bool:
    """Beside a column per hour it would be the day's sum, and must not count in every hour."""
    is_scheduled = table.schedule and (is_mw(name) or name == "regulating_seconds")
    return is_scheduled or name.endswith("_mwh")


def _timing(given: Collection[str], table: Table, hours: Sequence[str]) -> set[str]:
    """The columns that say when a row applies. The plainest way that the file has is taken."""
    if not table.stamp:
        return set()
    for name in (table.stamp, "hour_start"):
        if name in given:
            return {name}
    if numbered := {"hour_ending", "hour_beginning"}.intersection(given):
        return {"date", *numbered}
    if "hour" in given:
        return {"date", "hour"}
    if hours:
        return {"date", "product"}
    for name in ("interval_start", "interval_end", "timestamp"):
        if name in given:
            return {name}
    return {"date", "month"}.intersection(given) if table.may_be_daily else set()

"""Decides which header is which column, by known names alone and wherever it stands."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from schemas.table import Table
from settlement.sources.formats.grid import DUPLICATE
from settlement.sources.formats.headers import match_column
from settlement.sources.layouts.usual_names import PRODUCTS, is_mw, usual_column
from settlement.sources.mapping import NO_MAPPING, SourceMapping, column_called
from settlement.sources.parsing.times import TIME_ZONE

VERSION = "price_version"

HOUR_NUMBERS = ("hour_ending", "hour_beginning", "hour")
HOUR_LABEL = (
    r"(?i)^(?:(?P<ending>HE|H(?:OU)?R[ _]?END(?:ING)?)"
    r"|(?P<beginning>HB|H(?:OU)?R[ _]?BEG(?:INNING)?)"
    r"|H|HR|HOUR|1899-12-3[01])?[ _-]?(?P<number>[0-9][0-9]?)(?:\.0|:?00(?::00)?)?"
    r" ?(?:(?P<half>AM|PM)|(?P<again>[*XRB]|\(2\)|DST)|A)?(?: ?\(?MWH?\)?)?$"
)
"""An hour's number as a heading or a cell: `HE 7`, `7`, `07:00`, or `2*` for a repeated hour."""
NAMED_HOUR = r"(?i)^H(E|B|(OU)?R[ _]?(END|BEG)[A-Z]*)[ _-]?[0-9]"

# How sure a header is of its column, surest first. Of two that are as sure, neither is taken.
_MAPPED_FOR_TABLE, _EXACT, _MAPPED, _SPELLED, _USUAL = range(5)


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

    @property
    def used(self) -> list[str]:
        return [*self.found.values(), *self.hours]

    @property
    def numbers(self) -> list[str]:
        columns = self.table.columns
        own = (h for n, h in self.found.items() if n in columns and columns[n].kind == "number")
        return [*own, *self.hours]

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
        """What the table cannot do without. A participant may yet come from the mapping."""
        given, required = {*self.found, *self.rivals}, required_columns(self.table)
        if self.hours:
            given |= {*self.figures, "hour"}
            required += [] if self.only_figure else ["product"]
        if self.table.schedule and given & (self.table.columns.keys() - {*self.table.key}):
            given |= set(PRODUCTS)
        if given & {"hour_start", *HOUR_NUMBERS}:
            given.add(self.table.stamp or "")
            required += ["date"] if "hour" in given else []
        return [name for name in required if name not in given]

    @property
    def is_whole(self) -> bool:
        return not set(self.missing) - (set() if self.table.lists_others else {"participant"})


def required_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns.values() if not column.optional]


def match_headers(
    headers: Sequence[str], table: Table, mapping: SourceMapping = NO_MAPPING
) -> Columns:
    names = [*table.columns, TIME_ZONE, *([VERSION] if table.published else [])]
    if table.stamp:
        names += ["hour_start", *HOUR_NUMBERS, "date", "product"]
    headers = [h for h in headers if h and not mapping.ignores(plain(h))]
    claims: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for header in headers:
        if claim := claim_of(plain(header), names, table.name, mapping):
            claims[claim[0]][claim[1]].append(header)
    best = {name: by_rank[min(by_rank)] for name, by_rank in claims.items()}
    claimed = {header for own in best.values() for header in own}
    hours = [h for h in headers if h not in claimed and re.match(HOUR_LABEL, plain(h))]
    # Beside HE1 and HE2, a column headed 30 is no hour.
    hours = [header for header in hours if re.match(NAMED_HOUR, header)] or hours
    timing = _timing(best, stamp, hours) if (stamp := table.stamp) else set()
    best = {n: own for n, own in best.items() if n in (*table.columns, TIME_ZONE, VERSION, *timing)}
    hours = hours if "product" in timing else []
    if hours:
        best = {name: own for name, own in best.items() if not _may_be_a_total(name, table)}
    used = {*hours, *(header for own in best.values() for header in own)}
    return Columns(
        table,
        found={name: own[0] for name, own in best.items() if len(own) == 1},
        rivals={name: own for name, own in best.items() if len(own) > 1},
        hours=hours,
        unknown=[header for header in headers if header not in used],
    )


def claim_of(
    header: str, names: Collection[str], table: str, mapping: SourceMapping
) -> tuple[str, int] | None:
    """The one of `names` that a header or a product means, and how surely."""
    if name := column_called(header, mapping.columns_by_table.get(table, {}), names):
        return name, _MAPPED_FOR_TABLE
    if name := column_called(header, mapping.columns, names):
        return name, _EXACT if header == name else _MAPPED
    if (name := match_column(header, names)) and not (is_mw(name) and "$" in header):
        return name, _EXACT if header == name else _SPELLED
    if (name := usual_column(header, table)) and name in names:
        return name, _USUAL
    return None


def plain(header: str) -> str:
    """The header as the file has it."""
    return header.split(DUPLICATE)[0]


def _may_be_a_total(name: str, table: Table) -> bool:
    """Beside a column per hour it would be the day's sum, and must not count in every hour."""
    is_scheduled = table.schedule and (is_mw(name) or name == "regulating_seconds")
    return is_scheduled or name.endswith("_mwh")


def _timing(given: Collection[str], stamp: str, hours: Sequence[str]) -> set[str]:
    """The columns that say when a row holds. The plainest way that the file has is taken."""
    for name in (stamp, "hour_start"):
        if name in given:
            return {name}
    if numbered := {"hour_ending", "hour_beginning"}.intersection(given):
        return {"date", *numbered}
    if "hour" in given:
        return {"date", "hour"}
    return {"date", "product"} if hours else set()

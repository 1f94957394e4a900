"""Writes figures and tables as an analyst reads them."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

from settlement.core.findings import show
from settlement.core.periods import NEW_YORK, Period
from settlement.explain.section import ExplanationSection

MOST_PLACES = 8

_CAPITALS = {"mwh": "MWh", "mvar": "MVAr"} | {
    word: word.upper() for word in ("agc", "da", "icap", "k", "lbmp", "mw", "ptid", "rt", "uol")
}


@cache
def label(column: str) -> str:
    """`da_spin_mw` as `DA spin MW`."""
    words = " ".join(_CAPITALS.get(word, word) for word in column.split("_"))
    return words[:1].upper() + words[1:]


def digits(exact: Fraction | Decimal, least: int = 0) -> str:
    """At least `least` places. One that goes on is cut short, never rounded, and ends in `…`."""
    top, bottom = exact.as_integer_ratio()
    units, rest = divmod(abs(top) * 10**MOST_PLACES, bottom)
    whole, places = divmod(units, 10**MOST_PLACES)
    tail = f"{places:0{MOST_PLACES}}"
    tail = f"{tail}…" if rest else tail.rstrip("0").ljust(least, "0")
    return f"{'-' if top < 0 else ''}{whole}{'.' if tail else ''}{tail}"


def dollars(exact: Fraction | Decimal) -> str:
    whole, _, cents = digits(abs(Fraction(exact)), 2).partition(".")
    return f"{'-' if exact < 0 else ''}${int(whole):,}.{cents}"


def cell(value: Any, period: Period) -> str:
    """A time within the day being explained needs no date."""
    match value:
        case bool():
            return "yes" if value else "no"
        case Fraction():
            return digits(value, 2)
        case datetime():
            in_day = period.kind == "day" and period.start <= value <= period.end
            return f"{value.astimezone(NEW_YORK):{'' if in_day else '%Y-%m-%d '}%H:%M:%S %Z}"
    return show(value)


def section(
    key: str,
    title: str,
    paragraphs: Iterable[str],
    records: Sequence[Mapping[str, Any]],
    period: Period,
) -> ExplanationSection:
    """Lays `records` out as a table, without the columns that are empty throughout."""
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name) for record in records] for name in names}
    columns = {n: cells for n, cells in columns.items() if any(c not in (None, "") for c in cells)}
    return ExplanationSection(
        key,
        title,
        tuple(filter(None, paragraphs)),
        columns=tuple(columns),
        rows=tuple(zip(*([cell(c, period) for c in cs] for cs in columns.values()), strict=True)),
        numeric=tuple(all(map(_is_number, cells)) for cells in columns.values()),
    )


def labeled(row: Mapping[str, Any]) -> dict[str, Any]:
    return {label(name): value for name, value in row.items()}


def _is_number(value: Any) -> bool:
    return value is None or type(value) in (int, Decimal, Fraction)

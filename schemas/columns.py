"""The kinds of column that tables are made of.

A field's `kind` tells the reader how to parse its cells, and `expects` finishes the sentence
"it must be ..." when a value is rejected. A nullable column is optional in a file.
"""

from collections.abc import Sequence
from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.engines import polars_engine

Instant = polars_engine.DateTime
Number = polars_engine.Decimal

INSTANT = pl.Datetime("us", "UTC")
QUANTITY = pl.Decimal(18, 4)
MONEY = pl.Decimal(18, 2)

ZONE_NAMES = {
    "A": "WEST",
    "B": "GENESE",
    "C": "CENTRL",
    "D": "NORTH",
    "E": "MHK VL",
    "F": "CAPITL",
    "G": "HUD VL",
    "H": "MILLWD",
    "I": "DUNWOD",
    "J": "N.Y.C.",
    "K": "LONGIL",
}
ZONE_SPELLINGS = {
    "".join(filter(str.isalpha, spelling)): letter
    for letter, name in ZONE_NAMES.items()
    for spelling in (letter, name, f"ZONE {letter}")
}
"""Each zone's letter, by the capital letters of every way to write it."""

# Far above any real figure, and low enough that no product of them overflows 38 digits.
MAX_MW = 1_000_000
MAX_PRICE = 1_000_000
MAX_DOLLARS = 10**12


def _field(kind: str, about: str, expects: str, optional: bool, **checks: Any) -> Any:
    metadata = {"kind": kind, "expects": expects}
    return pa.Field(description=about, nullable=optional, metadata=metadata, **checks)


def identifier(about: str, *, optional: bool = False) -> Any:
    return _field("id", about, "one line of text, at most 100 characters", optional)


def text(about: str, *, optional: bool = False) -> Any:
    return _field("text", about, "printable text, at most 1,000 characters", optional)


def keyword(about: str, choices: Sequence[str], *, optional: bool = False) -> Any:
    """One of a few lower-case words, read in any case."""
    return _field("keyword", about, f"one of {', '.join(choices)}", optional, isin=list(choices))


def region(about: str, *, optional: bool = False) -> Any:
    """A name in the rulebook's region tree, which is checked against the day's rules."""
    return _field("region", about, "a reserve region", optional)


def district(about: str, *, optional: bool = False) -> Any:
    """A transmission district. No table lists them, so two spellings must not make two."""
    return _field("district", about, "a name of at most 100 characters, in any case", optional)


def zone(about: str = "Load zone", *, optional: bool = False) -> Any:
    expects = "a zone's letter (A to K) or NYISO's name for it, such as N.Y.C."
    return _field("zone", about, expects, optional, isin=list(ZONE_NAMES))


def location(about: str, *, optional: bool = False) -> Any:
    """A zone, or the name of any other priced bus."""
    return _field("location", about, "a zone or the name of a bus", optional)


def flag(about: str, *, optional: bool = False) -> Any:
    return _field("flag", about, "true/false, yes/no, y/n or 1/0", optional)


def instant(about: str, *, optional: bool = False) -> Any:
    expects = "a date and time such as 2019-05-29T14:00:00-04:00, or New York wall time"
    dtype = {"time_unit": "us", "time_zone": "UTC"}
    return _field("instant", about, expects, optional, dtype_kwargs=dtype)


def date(about: str, *, optional: bool = False) -> Any:
    return _field("date", about, "a date such as 2019-05-29", optional)


def month(about: str = "Month, such as 2019-05", *, optional: bool = False) -> Any:
    return _field("month", about, "a month such as 2019-05", optional)


def number(
    about: str, low: int, high: int, *, places: int = 4, optional: bool = False, above: bool = False
) -> Any:
    """An exact decimal from `low` (left out if `above`) to `high`."""
    span = f"above {low:,} and at most" if above else f"from {low:,} to"
    return _field(
        "number",
        about,
        f"a number {span} {high:,}",
        optional,
        dtype_kwargs={"precision": 18, "scale": places},
        in_range={"min_value": low, "max_value": high, "include_min": not above},
    )


def mw(about: str, *, optional: bool = False, signed: bool = False, positive: bool = False) -> Any:
    """MW, MWh or MVAr."""
    return number(about, -MAX_MW if signed else 0, MAX_MW, optional=optional, above=positive)


def price(about: str, *, optional: bool = False, signed: bool = False) -> Any:
    return number(about, -MAX_PRICE if signed else 0, MAX_PRICE, optional=optional)


def dollars(about: str, *, optional: bool = False, signed: bool = False) -> Any:
    return number(about, -MAX_DOLLARS if signed else 0, MAX_DOLLARS, optional=optional)


def ratio(about: str, *, optional: bool = False) -> Any:
    return number(about, 0, 1, places=6, optional=optional)

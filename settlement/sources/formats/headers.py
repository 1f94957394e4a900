"""Finds a table's header below any title, and matches its names however they are spelled."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import cache, lru_cache
from typing import Protocol

from schemas.catalog import TABLES
from schemas.table import RESPELLED

Row = Sequence[str | None]

ROWS_SEARCHED = 50

_FIGURE = re.compile(r"\s*[-+$(]*\d[-+\d.,:/ TZ)]*\s*")
_NYISO_NAMES = ("time_stamp", "time_zone", "zone_name", "zone_ptid", "eastern_date_hour")
_USUAL_NAMES = ("unit", "date", "he", "hb", "hour_ending", "hour_beginning")


class Use(Protocol):
    """What a table makes of a row of headers."""

    @property
    def used(self) -> Collection[str]: ...

    @property
    def numbers(self) -> Collection[str]: ...

    @property
    def is_whole(self) -> bool: ...


Matcher = Callable[[Sequence[str]], Use]


@lru_cache(4096)
def column_name(header: str) -> str:
    """`Spin MW` as `spin_mw`."""
    plain = unicodedata.normalize("NFKC", header).lower()
    return re.sub(r"[^a-z0-9]+", "_", plain).strip("_")


def match_column(header: str, names: Collection[str]) -> str | None:
    """The one of `names` that a header means: `SpinMW`, `Spin (MW)` or `Price ($/MWh)`."""
    by_letters = {
        s.replace("_", ""): name for name in names for s in (name, RESPELLED.get(name, name))
    }
    without_unit = re.sub(r"[(\[](\$|\$/MWh?r?|MWh?|MW/min|MVAr)[)\]]", "", header, flags=re.I)
    spellings = (column_name(text).replace("_", "") for text in (header, without_unit))
    return next((by_letters[letters] for letters in spellings if letters in by_letters), None)


def find_header(rows: Sequence[Row]) -> tuple[int, tuple[int, int]] | None:
    """The index of the likeliest header row, and a score by which to compare two such finds.

    It is the first row of words that has the most of our column names, or else the most cells.
    """
    widest = max(map(_filled, rows), default=0)
    best = None
    for index, row in enumerate(rows):
        if not _filled(row) or (best and best[1][0] and is_data(row)):
            continue
        names = (cell for cell in row if cell and not cell.rstrip().endswith(":"))
        known = sum(column_name(name).replace("_", "") in _known_names() for name in names)
        # A heading may be a figure, such as a year, where enough of the others are known.
        if is_data(row) and known < 3:
            continue
        if known > 1 or _filled(row) * 2 > widest:
            score = (known if known > 1 else 0, _filled(row))
            if best is None or score > best[1]:
                best = (index, score)
    return best


def is_data(row: Row) -> bool:
    """Whether the row has a number, date or time in a cell of its own.

    Beside a date's heading, the numbers of a day's hours are headings too.
    """
    figures = (cell.strip() for cell in row if cell and _FIGURE.fullmatch(cell))
    if len(row) < 24 or not any("date" in cell.lower() for cell in row if cell):
        return any(figures)
    are_hours = [re.fullmatch(r"[012]?\d", figure) for figure in figures]
    return bool(are_hours) and not (len(are_hours) >= 23 and all(are_hours))


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell and cell.strip())


@cache
def _known_names() -> frozenset[str]:
    # The models' annotations, since building every pandera schema takes a while.
    models = (base for table in TABLES.values() for base in table.model.__mro__)
    ours = (model for model in models if model.__module__.startswith("schemas."))
    names = (name for model in ours for name in vars(model).get("__annotations__", ()))
    return frozenset(
        name.replace("_", "")
        for name in (*names, *RESPELLED.values(), *_NYISO_NAMES, *_USUAL_NAMES)
    )

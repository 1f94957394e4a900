"""A participant's lines: searched, filtered and sorted in the database.

Every query is held to some runs and one participant, with which the lines' key begins. So its cost
follows that participant's period, and not the size of the ledger.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal, Protocol

import sqlalchemy as sa

from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.core.periods import MARKET_TIME_ZONE, Period
from settlement.core.search_words import search_words
from settlement.ledger import Connection, Row
from settlement.ledger.runs import Run, ids_of

Direction = Literal["paid", "owed"]
Sort = Literal[
    "resource", "charge", "period_start", "quantity", "price", "amount",
    "-resource", "-charge", "-period_start", "-quantity", "-price", "-amount",
]  # fmt: skip

_OWN = "run_id = ANY(:runs) AND participant = :participant"
# Under one unit, the amount's rounding could move the quotient by more than half a cent.
_PRICE_KIND = """CASE
    WHEN abs(quantity) < 1 OR quantity IS NULL THEN NULL
    WHEN charge = ANY(:single) THEN CASE
        WHEN round(round(amount / quantity, 2) * quantity, 2) = amount THEN 'single' ELSE 'average'
    END
    WHEN charge = ANY(:average) THEN 'average'
END"""
_PRICE = f"""CASE {_PRICE_KIND}
    WHEN 'single' THEN round(amount / quantity, 2) WHEN 'average' THEN round(amount / quantity, 4)
END"""
_SORT_KEYS = {"charge": "array_position(CAST(:by_title AS text[]), charge)", "price": _PRICE}
_MONTH = r"\d{4}-\d\d"
_DAY_OR_TIME = re.compile(rf"(\d{{4}}-|-)?\d\d-\d\d|{_MONTH}|\d\d:\d\d", re.ASCII)
_WALL_TIME = f"to_char(period_start AT TIME ZONE '{MARKET_TIME_ZONE}', 'YYYY-MM-DD HH24:MI')"
_SELECTION_KEY = (
    "concat_ws(' ', CAST(extract(epoch FROM period_start) AS bigint), charge, resource)"
)


@dataclass(frozen=True)
class ChargeIndex:
    """What a search must know of the charges."""

    searched: Mapping[str, str]
    """The lower-case text that a word may be part of, by charge, in the order of sorting."""
    single: list[str]
    average: list[str]
    """Those whose lines show each kind of price."""
    monthly: list[str]
    """Their lines start with the month, but belong to none of its days."""


@dataclass(frozen=True)
class LineChoice:
    """Which lines, in what order. A field that is None leaves none out."""

    version: int | None = None
    search: str | None = None
    charge: str | None = None
    resource: str | None = None
    first: Period | None = None
    last: Period | None = None
    direction: Direction | None = None
    at_least: Decimal | None = None
    sort: Sort | None = None
    selected: tuple[str, ...] | None = None
    """Each as `selection_key` gives it."""


class _Named(Protocol):
    @property
    def resource(self) -> str: ...
    @property
    def charge(self) -> str: ...
    @property
    def period_start(self) -> datetime: ...


def selection_key(line: _Named) -> str:
    """Names a line in a form, as `_SELECTION_KEY` does in the database."""
    return f"{int(line.period_start.timestamp())} {line.charge} {line.resource}"


@dataclass(frozen=True)
class LineSearch:
    runs: Sequence[Run]
    participant: str
    choice: LineChoice
    charges: ChargeIndex

    def page(self, connection: Connection, offset: int, limit: int | None) -> Sequence[Row]:
        """`run_id, resource, charge, period_start, quantity`, price, kind of price, `amount`."""
        (where, values), charges = self._where(), self.charges
        order = _order(self.choice.sort or "resource")
        # Unless they are sorted by it, only the lines of this page have a price calculated.
        query = f"""
        SELECT run_id, resource, charge, period_start, quantity, {_PRICE}, {_PRICE_KIND}, amount
        FROM (SELECT * FROM lines {where} {order} LIMIT :limit OFFSET :offset) AS page {order}
        """
        values |= {"single": charges.single, "average": charges.average}
        values |= {"by_title": list(charges.searched), "offset": offset, "limit": limit}
        return connection.execute(sa.text(query), values).all()

    def by_resource(self, connection: Connection) -> Sequence[Row]:
        """`resource`, and the count and sum of its lines."""
        where, values = self._where()
        query = f"SELECT resource, count(*), sum(amount) FROM lines {where} GROUP BY 1 ORDER BY 1"
        return connection.execute(sa.text(query), values).all()

    def _where(self) -> tuple[str, dict[str, object]]:
        where, values = _where(self.choice, self.charges, self.runs[-1].period)
        return where, values | {"runs": ids_of(self.runs), "participant": self.participant}


def _order(sort: Sort) -> str:
    """The line's key breaks ties, so that pages neither repeat nor drop a line."""
    name, way = sort.removeprefix("-"), "DESC" if sort.startswith("-") else "ASC"
    return f"ORDER BY {_SORT_KEYS.get(name, name)} {way} NULLS LAST, resource, charge, period_start"


def _where(choice: LineChoice, charges: ChargeIndex, last: Period) -> tuple[str, dict[str, object]]:
    """What a visitor typed is only ever a value, and never part of the statement."""
    words = sorted(
        search_words(choice.search or ""), key=_is_day_or_time
    )  # which are slow to compare
    is_part_of_month = (
        (choice.first and choice.first.first_day > last.first_day)
        or (choice.last and choice.last.last_day < last.last_day)
        or any(_is_day_or_time(word) and not re.fullmatch(_MONTH, word) for word in words)
    )
    filters: dict[str, tuple[str, object]] = {
        "monthly": ("charge <> ALL(:monthly)", charges.monthly if is_part_of_month else None),
        "charge": ("charge = :charge", choice.charge),
        "resource": ("resource = :resource", choice.resource),
        "start": ("period_start >= :start", choice.first and choice.first.start),
        "end": ("period_start < :end", choice.last and choice.last.end),
        "is_paid": ("(amount > 0) = :is_paid", choice.direction and choice.direction == "paid"),
        "at_least": ("abs(amount) >= :at_least", choice.at_least),
        "selected": (
            f"{_SELECTION_KEY} = ANY(:selected)",
            choice.selected and list(choice.selected),
        ),
    }
    given = {name: each for name, each in filters.items() if each[1] is not None}
    conditions = [_OWN, *(condition for condition, _ in given.values())]
    values = {name: value for name, (_, value) in given.items()}
    for place, word in enumerate(words):
        ways = {f"word_{place}_{n}": way for n, way in enumerate(_ways_to_match(word, charges))}
        either = " OR ".join(test.format(f":{name}") for name, (test, _) in ways.items())
        conditions.append(f"({either})")
        values |= {name: value for name, (_, value) in ways.items()}
    return f"WHERE {' AND '.join(conditions)}", values


def _is_day_or_time(word: str) -> bool:
    return bool(_DAY_OR_TIME.fullmatch(word))


def _ways_to_match(word: str, index: ChargeIndex) -> Iterator[tuple[str, object]]:
    """A word may be part of a resource, charge or service; a day or a time; or an amount."""
    if charges := [name for name, text in index.searched.items() if word.lower() in text]:
        yield "charge = ANY({})", charges
    yield 'strpos(lower(resource), lower(CAST({} AS text) COLLATE "C")) > 0', word
    if _is_day_or_time(word):
        yield f"strpos({_WALL_TIME}, {{}}) > 0", word
    with suppress(SettlementError):
        amount = parse_dollars(word)
        yield ("amount = {}" if amount < 0 else "abs(amount) = {}"), amount

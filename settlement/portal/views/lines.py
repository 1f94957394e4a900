"""A participant's lines of a day or a month: searched, filtered and sorted in the database.

Every query is held to the period's runs and the participant, with which the lines' key begins. So
its cost follows that participant's period, and not the size of the ledger.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, Literal, Protocol

import polars as pl
import sqlalchemy as sa

from schemas.results import LINE_TYPES
from settlement.charges.registry import CHARGES
from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.periods import MARKET_TIME_ZONE, NEW_YORK, Period
from settlement.documents.sections import label
from settlement.ledger.runs import Run, ids_of
from settlement.portal.views.accounts import ZERO, Account, account_of
from settlement.portal.views.line_prices import PRICE, PRICE_KIND, PRICED, PriceKind
from settlement.portal.views.lookups import rows
from settlement.portal.views.snapshot import Snapshot, remembered

Direction = Literal["paid", "owed"]
Sort = Literal[
    "resource", "charge", "period_start", "quantity", "price", "amount",
    "-resource", "-charge", "-period_start", "-quantity", "-price", "-amount",
]  # fmt: skip

_OWN = "run_id = ANY(:runs) AND participant = :participant"
_CHARGES = f"SELECT DISTINCT charge FROM run_totals WHERE {_OWN}"
_BY_TITLE = sorted(CHARGES, key=lambda name: CHARGES[name].title)
_SORT_KEYS = {"charge": "array_position(CAST(:by_title AS text[]), charge)", "price": PRICE}
_SEARCHED = {name: f"{name} {c.title} {c.service}".lower() for name, c in CHARGES.items()}
_DAY_OR_TIME = re.compile(r"(\d{4}-)?\d\d-\d\d|\d{4}-\d\d|\d\d:\d\d", re.ASCII)
_WALL_TIME = f"to_char(period_start AT TIME ZONE '{MARKET_TIME_ZONE}', 'YYYY-MM-DD HH24:MI')"
_TICK = "concat_ws(' ', CAST(extract(epoch FROM period_start) AS bigint), charge, resource)"
_FRAME: dict[str, Any] = {
    "period": pl.String,
    "version": pl.Int64,
    **{name: LINE_TYPES[name] for name in ("resource", "charge", "period_start", "quantity")},
    "unit": pl.String,
    "price": pl.Decimal(38, 4),
    "price_kind": pl.String,
    "amount": LINE_TYPES["amount"],
}

_query = lru_cache(512)(sa.text)  # a statement takes longer to parse than to find


@dataclass(frozen=True)
class Line:
    """`period` and `version` name the line's run. `resource` is empty on a load's line.

    `price` is in dollars for each `unit`, and signed so that `quantity` × `price` is the amount.
    It is `single` where the line is one award at one price, given to the cent, and `average` where
    it is the amount over the quantity. It is null where that quotient would mislead: in balancing,
    which nets sales against buy-backs, and under one unit.
    """

    period: str
    version: int
    resource: str
    charge: str
    period_start: datetime
    quantity: Decimal | None
    unit: str
    price: Decimal | None
    price_kind: PriceKind | None
    amount: Decimal

    def of(self, participant: str) -> LineKey:
        return LineKey(participant, self.resource, self.charge, self.period_start)


@dataclass(frozen=True)
class Total:
    lines: int
    amount: Decimal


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
    ticked: tuple[str, ...] | None = None
    """Each as `tick_of` gives it."""


class _Named(Protocol):
    @property
    def resource(self) -> str: ...
    @property
    def charge(self) -> str: ...
    @property
    def period_start(self) -> datetime: ...


def tick_of(line: _Named) -> str:
    """Names a line in a form, as `_TICK` does in the database."""
    return f"{int(line.period_start.timestamp())} {line.charge} {line.resource}"


@dataclass(frozen=True)
class Lines:
    account: Account
    period: Period
    choice: LineChoice

    @cached_property
    def by_resource(self) -> dict[str, Total]:
        """Of every resource, whichever is chosen."""
        unordered = replace(self.choice, resource=None, sort=None)
        return _by_resource(self.account.snapshot, self.account.participant, self.period, unordered)

    @property
    def total(self) -> Total:
        own = [t for name, t in self.by_resource.items() if self.choice.resource in (None, name)]
        return Total(sum(t.lines for t in own), sum((t.amount for t in own), ZERO))

    def charges(self) -> list[str]:
        """All that the participant has in the period, in the statement's order."""
        account = self.account
        return _charges(account.snapshot, account.participant, self.period, self.choice.version)

    def fetch(self, offset: int = 0, limit: int | None = None) -> list[Line]:
        where, values = _where(self.choice)
        order = _order(self.choice.sort or "resource")
        # Unless they are sorted by it, only the lines of this page have a price worked out.
        query = f"""
        SELECT run_id, resource, charge, period_start, quantity, {PRICE}, {PRICE_KIND}, amount
        FROM (SELECT * FROM lines {where} {order} LIMIT :limit OFFSET :offset) AS page {order}
        """
        values |= {**PRICED, "by_title": _BY_TITLE, "offset": offset, "limit": limit}
        covering = self.account.covering(self.period, self.choice.version)
        found = _rows(self.account, covering, query, values)
        runs = {run.id: (str(run.period), run.version) for run in covering}
        return [
            Line(*runs[run], resource, charge, start.astimezone(NEW_YORK), quantity,
                 label(charge).unit, *priced)
            for run, resource, charge, start, quantity, *priced in found
        ]  # fmt: skip

    def frame(self) -> pl.DataFrame:
        lines = self.fetch()
        return pl.DataFrame(
            {name: [getattr(each, name) for each in lines] for name in _FRAME}, _FRAME
        )


@remembered(50_000, size=lambda totals: len(totals) + 1)
def _by_resource(
    snapshot: Snapshot, participant: str, period: Period, choice: LineChoice
) -> dict[str, Total]:
    """Kept, so that another page or another order of the same lines takes only one query."""
    account, (where, values) = account_of(snapshot, participant), _where(choice)
    query = f"SELECT resource, count(*), sum(amount) FROM lines {where} GROUP BY 1 ORDER BY 1"
    found = _rows(account, account.covering(period, choice.version), query, values)
    return {resource: Total(*sums) for resource, *sums in found}


@remembered(1000)
def _charges(
    snapshot: Snapshot, participant: str, period: Period, version: int | None
) -> list[str]:
    account = account_of(snapshot, participant)
    found = _rows(account, account.covering(period, version), _CHARGES, {})
    return sorted((charge for (charge,) in found), key=label)


def _rows(
    account: Account, runs: Sequence[Run], query: str, values: dict[str, object]
) -> Sequence[Any]:
    own = {"runs": ids_of(runs), "participant": account.participant}
    return rows(account.snapshot.engine, _query(query), **own, **values)


def _order(sort: Sort) -> str:
    """The line's key breaks ties, so that pages neither repeat nor drop a line."""
    name, way = sort.removeprefix("-"), "DESC" if sort.startswith("-") else "ASC"
    return f"ORDER BY {_SORT_KEYS.get(name, name)} {way} NULLS LAST, resource, charge, period_start"


def _where(choice: LineChoice) -> tuple[str, dict[str, object]]:
    """What a visitor typed is only ever a value, and never part of the statement."""
    filters: dict[str, tuple[str, object]] = {
        "charge": ("charge = :charge", choice.charge),
        "resource": ("resource = :resource", choice.resource),
        "start": ("period_start >= :start", choice.first and choice.first.start),
        "end": ("period_start < :end", choice.last and choice.last.end),
        "is_paid": ("(amount > 0) = :is_paid", choice.direction and choice.direction == "paid"),
        "at_least": ("abs(amount) >= :at_least", choice.at_least),
        "ticked": (f"{_TICK} = ANY(:ticked)", choice.ticked and list(choice.ticked)),
    }
    given = {name: each for name, each in filters.items() if each[1] is not None}
    conditions = [_OWN, *(condition for condition, _ in given.values())]
    values = {name: value for name, (_, value) in given.items()}
    # A time is dear to write out, so it is looked at last.
    words = sorted(
        (choice.search or "").split(), key=lambda word: bool(_DAY_OR_TIME.fullmatch(word))
    )
    for place, word in enumerate(words):
        ways = {f"word_{place}_{n}": way for n, way in enumerate(_ways_to_match(word))}
        either = " OR ".join(test.format(f":{name}") for name, (test, _) in ways.items())
        conditions.append(f"({either})")
        values |= {name: value for name, (_, value) in ways.items()}
    return f"WHERE {' AND '.join(conditions)}", values


def _ways_to_match(word: str) -> Iterator[tuple[str, object]]:
    """A word may be part of a resource, charge or service; a day or a time; or an amount."""
    if charges := [name for name, text in _SEARCHED.items() if word.lower() in text]:
        yield "charge = ANY({})", charges
    yield 'strpos(lower(resource), lower(CAST({} AS text) COLLATE "C")) > 0', word
    if _DAY_OR_TIME.fullmatch(word):
        yield f"strpos({_WALL_TIME}, {{}}) > 0", word
    with suppress(SettlementError):
        amount = parse_dollars(word)
        yield ("amount = {}" if amount < 0 else "abs(amount) = {}"), amount

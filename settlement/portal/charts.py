"""Lays out the charts, which `charts.html` draws as SVG. Figures stay Decimal to the last."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from math import ceil, floor
from typing import NamedTuple

from settlement.charges.registry import CHARGES
from settlement.core.grouping import grouped
from settlement.core.periods import NEW_YORK, Period
from settlement.documents.wording import dollars
from settlement.ledger import Engine
from settlement.ledger.runs import Run
from settlement.portal.views.accounts import ZERO
from settlement.portal.views.prices import (
    BusPrice,
    Market,
    Product,
    RegionPrice,
    bus_prices_of,
    prices_of,
)
from settlement.portal.views.snapshot import remembered
from settlement.portal.views.statements import ServiceTotal, TimedAmount

# The plot's edges, inside a picture of 520 by 250.
LEFT, RIGHT, TOP, BOTTOM = 62, 512, 10, 222

_SERVICES = list(dict.fromkeys(charge.service for charge in CHARGES.values()))
_COLORS = 8  # as many as the style sheet has
_SECOND = timedelta(seconds=1)


class Tick(NamedTuple):
    at: int
    text: str


class Bar(NamedTuple):
    outline: str
    about: str


@dataclass(frozen=True)
class Series:
    name: str
    color: int
    figure: str = ""
    bars: list[Bar] = field(default_factory=list)
    path: str = ""


@dataclass(frozen=True)
class SvgChart:
    series: list[Series]
    across: list[Tick]
    up: list[Tick]
    zero: int
    left: int = LEFT
    right: int = RIGHT


class _Scale:
    """Dollars, from round figure to round figure and always through zero."""

    def __init__(self, values: Iterable[Decimal]) -> None:
        low, high = min(with_zero := [ZERO, *values]), max(with_zero)
        rough = max((high - low) / 5, Decimal("0.01"))
        steps = (Decimal(digit).scaleb(rough.adjusted()) for digit in (1, 2, 5, 10))
        self._step = next(step for step in steps if step >= rough)
        self._first = floor(low / self._step)
        self._last = max(ceil(high / self._step), self._first + 1)

    def y(self, value: Decimal) -> int:
        share = (value / self._step - self._first) / (self._last - self._first)
        return BOTTOM - round(share * (BOTTOM - TOP))

    def chart(self, series: list[Series], across: list[Tick]) -> SvgChart:
        marks = (self._step * n for n in range(self._first, self._last + 1))
        up = [Tick(self.y(mark), self._short(mark)) for mark in marks]
        return SvgChart(series, across, up, self.y(ZERO))

    def _short(self, mark: Decimal) -> str:
        if self._step < 1:
            return dollars(mark)
        power = min(self._step.adjusted() // 3, 2) * 3
        suffix = {0: "", 3: "k", 6: "M"}[power]
        digits = f"{abs(mark).scaleb(-power).normalize():,f}"
        return f"{'-' if mark < 0 else ''}${digits}{suffix if mark else ''}"


def amounts_over_time(period: Period, amounts: Sequence[TimedAmount]) -> SvgChart | None:
    """A bar for each hour of a day or day of a month: payments stacked up, and charges down."""
    slots, names = _time_axis(period)
    # In New York's time, the two 1 a.m. hours in the fall would be equal.
    parts = [(slots[part.start.astimezone(UTC)], part.service, part.amount) for part in amounts]
    return _bars(parts, names, 4 if period.kind == "day" else 7)


@remembered(512)
def _time_axis(period: Period) -> tuple[dict[datetime, int], list[str]]:
    """The slot of each bar's start, and each slot's name."""
    if period.kind == "day":
        starts, pattern = period.hours, "%H:%M"
    else:
        starts, pattern = [Period.day(day).start for day in period.days], "%b %d"
    names = [f"{start.astimezone(NEW_YORK):{pattern}}" for start in starts]
    return {start: slot for slot, start in enumerate(starts)}, names


def amounts_by_service(services: Sequence[ServiceTotal]) -> SvgChart | None:
    parts = [(slot, total.service, total.amount) for slot, total in enumerate(services)]
    return _bars(parts, [""] * len(services), 1)


def _bars(
    parts: Sequence[tuple[int, str, Decimal]], names: Sequence[str], every: int
) -> SvgChart | None:
    if not parts:
        return None
    ends: dict[tuple[int, bool], Decimal] = defaultdict(Decimal)
    stacked: dict[str, list[tuple[int, Decimal, Decimal]]] = defaultdict(list)
    for slot, service, amount in sorted(parts, key=lambda part: _place(part[1])):
        stacked[service].append((slot, ends[slot, amount > 0], amount))
        ends[slot, amount > 0] += amount
    scale = _Scale(ends.values())
    pitch = (RIGHT - LEFT) // len(names)
    width = min(pitch - 3, 64)

    def middle(slot: int) -> int:
        return LEFT + (2 * slot + 1) * (RIGHT - LEFT) // (2 * len(names))

    def bar(service: str, slot: int, base: Decimal, amount: Decimal) -> Bar:
        top, bottom = sorted((scale.y(base), scale.y(base + amount)))
        about = f"{names[slot]} {service}: {dollars(amount)}".strip()
        left, height = middle(slot) - width // 2, max(bottom - top, 1)
        return Bar(f"M{left} {top}h{width}v{height}h-{width}z", about)

    series = [
        Series(
            service,
            _place(service) % _COLORS,
            dollars(sum((amount for *_, amount in own), ZERO)),
            [bar(service, *part) for part in own],
        )
        for service, own in stacked.items()
    ]
    return scale.chart(series, [Tick(middle(n), names[n]) for n in range(0, len(names), every)])


def _place(service: str) -> int:
    """A service has the same color in every chart."""
    return _SERVICES.index(service) if service in _SERVICES else len(_SERVICES)


@remembered(512)
def prices_by_region(engine: Engine, run: Run, market: Market, product: Product) -> SvgChart | None:
    """A stepped line for each region, the highest price first."""
    regions = grouped(prices_of(engine, run, market), lambda price: price.region)
    return _stepped(run, regions, product)


@remembered(512)
def prices_by_bus(
    engine: Engine, run: Run, participant: str, market: Market, product: Product
) -> SvgChart | None:
    """A stepped line for each of the participant's priced buses, as far as the colors go."""
    if product == "regulation":
        return None
    buses = grouped(bus_prices_of(engine, run, participant, market), lambda price: price.ptid)
    return _stepped(run, dict(list(buses.items())[:_COLORS]), product)


def _stepped(
    run: Run, places: Mapping[str, Sequence[RegionPrice | BusPrice]], product: Product
) -> SvgChart | None:
    if not places:
        return None
    values = {name: [getattr(price, product) for price in own] for name, own in places.items()}
    scale = _Scale(value for own in values.values() for value in own)
    start, seconds = run.period.start, (run.period.end - run.period.start) // _SECOND

    def x(instant: datetime) -> int:
        return LEFT + (instant - start) // _SECOND * (RIGHT - LEFT) // seconds

    def path(name: str) -> str:
        steps = zip(places[name], values[name], strict=True)
        rest = "".join(f"V{scale.y(value)}H{x(price.end)}" for price, value in steps)
        return f"M{x(places[name][0].start)} {scale.y(values[name][0])}{rest}"

    # Places with the same prices all day share a line: drawn on each other, they turn gray.
    dearest_first = sorted(places, key=lambda name: (-sum(values[name]), name))
    alike = grouped(dearest_first, lambda name: tuple(values[name]))
    series = [
        Series(", ".join(names), sorted(places).index(names[0]) % _COLORS, path=path(names[0]))
        for names in alike.values()
    ]
    hours = run.period.hours[::4]
    return scale.chart(series, [Tick(x(h), f"{h.astimezone(NEW_YORK):%H:%M}") for h in hours])

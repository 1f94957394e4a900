"""A day or a month through every stage but the last. Nothing is stored, and no ledger is read."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.month import Month
from settlement.charges.result import Result
from settlement.core.errors import InputError, Problem
from settlement.core.findings import some
from settlement.core.periods import ONE_DAY, Period
from settlement.pipeline.calculation import NO_SURPLUS, charge, check_results, compute_day
from settlement.pipeline.month_inputs import with_reference_data
from settlement.rulebook.loader import Overlay, load_rules
from settlement.sources.files import Source
from settlement.sources.frames import Frame, as_polars
from settlement.sources.many_days import ManyDays
from settlement.sources.reader import Reading, read_days, read_frames, read_source, tables_of
from settlement.validation.month import check_ids
from settlement.validation.tables import check_together
from settlement.validation.validator import validate


@dataclass(frozen=True)
class InMemory:
    period: Period
    days: Sequence[Result]
    month: Result | None
    """The monthly charges."""
    awaited: Mapping[Period, InputError]
    """The days, and the month, that could not be settled because data is missing."""


def settle_source(
    period: Period,
    source: Source,
    overlay: Overlay = None,
    opening_surplus: Decimal | None = None,
    *,
    allow_gaps: bool = False,
) -> InMemory:
    """With `allow_gaps`, a month is settled as far as its data goes. Wrong data is an error."""
    days = read_days(source, period.days)
    return _settle(
        period, days, lambda: read_source(source, period), overlay, opening_surplus, allow_gaps
    )


def settle_frames(
    period: Period,
    frames: Mapping[str, Frame],
    overlay: Overlay = None,
    opening_surplus: Decimal | None = None,
    *,
    allow_gaps: bool = False,
) -> InMemory:
    """A month's frames hold its own tables, and its days' tables with the rows of every day."""
    frames = {name: as_polars(name, frame) for name, frame in frames.items()}

    many = ManyDays(period.days)

    def read(part: Period) -> Reading:
        # A name that is no table at all is left in, to be rejected.
        others = TABLES.keys() - tables_of(part).keys() if period.kind == "month" else ()
        return read_frames(
            {n: frame for n, frame in frames.items() if n not in others}, part, many=many
        )

    days = [read(Period.day(day)) for day in period.days]
    return _settle(period, days, lambda: read(period), overlay, opening_surplus, allow_gaps)


def _settle(
    period: Period,
    readings: Sequence[Reading],
    read_month: Callable[[], Reading],
    overlay: Overlay,
    opening_surplus: Decimal | None,
    allow_gaps: bool,
) -> InMemory:
    awaited: dict[Period, InputError] = {}

    def attempt(part: Period, work: Callable[[], Result]) -> Result | None:
        try:
            return work()
        except InputError as error:
            if not (allow_gaps and error.late):
                raise
            awaited[part] = error
            return None

    def settle_day(reading: Reading) -> Result | None:
        rules = load_rules(reading.period.first_day, overlay)
        # Days are computed side by side on the usual surplus, which is none, and fixed below.
        opening = opening_surplus if reading.period.first_day == period.first_day else NO_SURPLUS
        return attempt(
            reading.period, lambda: compute_day(validate(reading, rules), rules, opening)
        )

    check_together(readings)
    with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
        days = _chained([day for day in threads.map(settle_day, readings) if day])
    if not days:
        # The day that came nearest to being settled says best what is missing.
        raise awaited[min(awaited, key=lambda day: (len(awaited[day].problems), day))]
    month = None
    if period.kind == "month":
        month = attempt(period, lambda: _settle_month(period, read_month, overlay, days))
    check_results([*days, *filter(None, [month])])
    return InMemory(period, days, month, dict(sorted(awaited.items())))


def _chained(days: list[Result]) -> list[Result]:
    """Each day opens with the regulation surplus that the day before closed with."""
    chained = days[:1]
    for day in days[1:]:
        before = chained[-1]
        follows = day.period.first_day == before.period.first_day + ONE_DAY
        if follows and before.closing_surplus != day.opening_surplus:
            day = compute_day(day.inputs, day.rules, before.closing_surplus)
        chained.append(day)
    return chained


def _settle_month(
    month: Period, read: Callable[[], Reading], overlay: Overlay, days: Sequence[Result]
) -> Result:
    by_day = {day.period.first_day: day for day in days}
    if lacking := [str(day) for day in month.days if day not in by_day]:
        message = f"monthly charges need all its days. Missing: {some(lacking)}."
        raise InputError(str(month), [Problem("every day of the month", message, absent=True)])
    rules = load_rules(month.first_day, overlay)
    inputs = with_reference_data(validate(read(), rules), [day.inputs for day in days])
    check_ids(inputs, rules)
    sheet = Month(
        inputs=inputs,
        rules=rules,
        day_table=lambda day, name: by_day[day].inputs[name],
        day_report=lambda day, name: by_day[day].reports.get(name),
    )
    return charge(sheet)

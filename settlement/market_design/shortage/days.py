"""The days that a study looks back on: from a source, from frames, or from the ledger."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from schemas.catalog import TABLES
from schemas.prices import DA_PRICES, RT_PRICES
from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.runs import list_runs, load_inputs, load_run_rules
from settlement.market_design.tables import read_tables
from settlement.pricing.intervals import hour_of, market_day
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.files import Source
from settlement.sources.reader import read_frames, read_source
from settlement.validation.validator import validate, validate_tables

PRICE_TABLES = (*DA_PRICES, *RT_PRICES)
_HISTORY = (*PRICE_TABLES, "events")

DaysGiven = Source | Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class PastDay:
    inputs: Inputs
    rules: Rules
    """Those under which its prices were set."""
    opening_surplus: Decimal | None = None

    @property
    def day(self) -> date:
        return self.inputs.period.first_day


def whole_days(given: DaysGiven, period: Period, overlay: Overlay = None) -> Iterator[PastDay]:
    """Each day with all that settling it needs, read when it is asked for."""
    for day in map(Period.day, period.days):
        rules = load_rules(day.first_day, overlay)
        reading = read_frames(given, day) if isinstance(given, Mapping) else read_source(given, day)
        yield PastDay(validate(reading, rules), rules)


def priced_days(given: DaysGiven, period: Period, overlay: Overlay = None) -> Iterator[PastDay]:
    """Prices and events alone. One report may hold years, so the period is read at once."""
    if isinstance(given, Mapping):
        tables = [TABLES[name] for name in _HISTORY]
        read: Inputs = read_tables(given, tables, subject=str(period), period=period)
    else:
        read = validate_tables(read_source(given, period, _HISTORY))
    by_day: dict[date, dict[str, pl.DataFrame]] = {}
    for name in PRICE_TABLES:
        hour = pl.col("hour_start") if name.startswith("da") else hour_of(pl.col("interval_end"))
        for (day,), rows in read[name].group_by(market_day(hour), maintain_order=True):
            by_day.setdefault(day, {"events": read["events"]})[name] = rows
    for day, found in sorted(by_day.items()):
        inputs = Inputs(Period.day(day), found, notices=read.notices)
        yield PastDay(inputs, load_rules(day, overlay))


def stored_days(
    connection: Connection, period: Period, overlay: Overlay = None, *, prices_only: bool = False
) -> Iterator[PastDay]:
    """Each day's latest run, with its own rules. Only a history of prices may have gaps."""
    runs = [run for run in list_runs(connection, period, latest=True) if run.period.kind == "day"]
    unsettled = sorted(set(period.days) - {run.period.first_day for run in runs})
    if unsettled and not (prices_only and runs):
        raise SettlementError(
            f"The ledger has no run for {some(list(map(str, unsettled)))}. Settle those days, give"
            " other days, or read them with --source."
        )
    for run in runs:
        rules = load_rules(run.period.first_day, overlay, base=load_run_rules(connection, run))
        inputs = load_inputs(connection, run, _HISTORY if prices_only else None)
        yield PastDay(inputs, rules, run.opening_surplus)

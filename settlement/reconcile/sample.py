"""A sample supplier's own data for a month, and a bill for it with mistakes planted in it."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import tomli_w

from settlement.core.exact import rounded, times
from settlement.core.periods import MARKET_TIME_ZONE, Period
from settlement.pipeline.in_memory import settle_source
from settlement.rulebook.loader import load_rules
from settlement.rulebook.rules import CAPACITY_PRODUCTS
from settlement.sample import prices, schedules
from settlement.sample.clock import make_clock
from settlement.sample.market import SampleMarket, make_market
from settlement.sample.writer import claim_folder, write_tables
from settlement.sources.files import Folder

MONTH = Period.month_of(date(2024, 7, 1))
DATA, BILL, MAPPING = "data", "bill.csv", "mapping.toml"

_CODES = {
    "DAM Reg": "regulation_day_ahead",
    "Bal Reg": "regulation_balancing",
    "Reg Movement": "regulation_movement",
    "Reg Perf": "regulation_performance",
    "DAM Spin": "spin_day_ahead",
    "Bal Spin": "spin_balancing",
    "DAM NonSync": "nonsync_day_ahead",
    "Bal NonSync": "nonsync_balancing",
    "DAM 30 Min": "reserve30_day_ahead",
    "Bal 30 Min": "reserve30_balancing",
    "Undergen": "undergeneration",
}
_COLUMNS = {
    "period_start": "Date",
    "hour": "HE",
    "resource": "PTID",
    "charge": "Bill Code",
    "quantity": "MWh",
    "amount": "Amount",
}
_PRODUCTS = [f"{product}_mw" for product in CAPACITY_PRODUCTS]
_FIRST_PTID = 900_001

_local = pl.col("period_start").dt.convert_time_zone(MARKET_TIME_ZONE)
_amount, _quantity = pl.col("amount"), pl.col("quantity")


def write_sample_bill(folder: Path, resources: int) -> None:
    claim_folder(folder)
    claim_folder(folder / DATA)
    market = make_market(resources, seed=1)
    owner = market.participants.head(1)
    units = market.fleet.select(
        "resource",
        "zone",
        "uol_mw",
        participant=pl.lit(owner["participant"].item()),
        ptid=pl.int_range(pl.len()) + _FIRST_PTID,
    )
    days = [_day_tables(market, day) for day in MONTH.days]
    tables = {name: pl.concat(day[name] for day in days) for name in days[0]}
    write_tables(folder / DATA, {"participants": owner, "resources": units, **tables})

    settled = settle_source(MONTH, Folder(folder / DATA)).days
    lines = pl.concat(day.lines for day in settled)
    posted = pl.concat(day.prices for day in settled if day.prices is not None)
    billed = _with_mistakes(lines, posted).join(units.select("resource", "ptid"), on="resource")
    cells = (
        _local.dt.to_string("%m/%d/%Y"),
        _local.dt.hour() + 1,
        pl.col("ptid"),
        pl.col("charge").replace_strict({name: code for code, name in _CODES.items()}),
        _quantity.abs(),
        _amount,
    )
    rows = billed.sort("period_start", "resource", "charge")
    rows.select(**dict(zip(_COLUMNS.values(), cells, strict=True))).write_csv(folder / BILL)
    mapping = {"hours": "ending", "columns": _COLUMNS, "charges": _CODES}
    (folder / MAPPING).write_text(tomli_w.dumps(mapping))


def _day_tables(market: SampleMarket, day: date) -> dict[str, pl.DataFrame]:
    """What a supplier knows: prices, events and its own schedules, but not its base points."""
    clock, random = make_clock(market, day), market.random("own telemetry", day)
    awards = schedules.da_schedules(market, clock)
    real_time = schedules.rt_schedules(market, clock, awards)
    regulates = pl.col("regulation_mw") > 0
    moved = pl.col("regulation_mw") * pl.Series(random.uniform(0.5, 1.5, real_time.height))
    return prices.shadow_prices(market, clock, load_rules(day)) | {
        "events": schedules.events(clock).select(pl.col("kind"), "start", "end").head(1),
        "da_schedules": awards.select("resource", "hour_start", *_PRODUCTS),
        "rt_schedules": real_time.select(
            "resource",
            "interval_end",
            *_PRODUCTS,
            movement_mw=pl.when(regulates).then(moved.round(1)),
            performance_index=pl.when(regulates).then(round(random.uniform(0.9, 0.99), 2)),
        ),
    }


def _with_mistakes(lines: pl.DataFrame, posted: pl.DataFrame) -> pl.DataFrame:
    def at(resource: int, charge: str, days: list[int], hours: range) -> pl.Expr:
        is_line = (pl.col("resource") == f"UNIT{resource:03}") & (pl.col("charge") == charge)
        return is_line & _local.dt.day().is_in(days) & _local.dt.hour().is_in(list(hours))

    # A unit in New York City is paid the west's price for a week.
    west = posted.filter("paid", market="da", location="A").select("spin", period_start="time")
    in_wrong_zone = at(2, "spin_day_ahead", [8, 9, 10, 11, 12, 13, 14], range(24))
    is_halved = at(1, "regulation_day_ahead", [23], range(7, 11))
    is_flipped = at(3, "regulation_day_ahead", [3], range(18, 19))
    is_lost = at(1, "regulation_day_ahead", [27], range(2, 5))
    is_twice = at(3, "regulation_performance", [17, 18], range(24))
    half = Decimal("0.5")
    amount = (
        pl.when(in_wrong_zone)
        .then(rounded(times(_quantity, "spin"), 2))
        .when(is_halved)
        .then(rounded(times(_amount, half), 2))
        .when(is_flipped)
        .then(-_amount)
        .otherwise(_amount)
    )
    quantity = pl.when(is_halved).then(rounded(times(_quantity, half), 4)).otherwise(_quantity)
    changed = lines.join(west, on="period_start").with_columns(amount=amount, quantity=quantity)
    # The supplier has no base points, and so cannot check this charge.
    undergeneration = lines.filter(at(1, "regulation_day_ahead", [30], range(15, 18))).with_columns(
        resource=pl.lit("UNIT004"), charge=pl.lit("undergeneration"), amount=-_amount, quantity=None
    )
    parts = [changed.filter(~is_lost).drop("spin"), lines.filter(is_twice), undergeneration]
    return pl.concat(parts, how="vertical_relaxed")

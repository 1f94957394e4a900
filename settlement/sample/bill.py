"""A sample supplier's own data for a month, its bill with mistakes in it, and the true-up."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import tomli_w

from settlement.charges.charge import lines_from
from settlement.charges.registry import CHARGES
from settlement.charges.result import Result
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
TRUE_UP, ENERGY, ACCOUNTS = "true-up.csv", "energy.csv", "accounts.toml"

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
_PASS_THROUGH = {"DAM Energy": "412880.17", "Balancing Energy": "-18344.90", "ICAP": "96500.00"}
_ACCOUNTS = {
    "Accrued receivable": "1210 Due from NYISO",
    "Pass-through": "4000 Energy and capacity",
    CHARGES["regulation_day_ahead"].service: "4110 Regulation",
    CHARGES["spin_day_ahead"].service: "4120 Reserves",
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
    _write_bill(_with_mistakes(lines, posted), units, folder / BILL)
    _write_bill(_trued_up(lines, posted, settled[18]), units, folder / TRUE_UP)
    energy = {"Month": str(MONTH), "Bill Code": list(_PASS_THROUGH)}
    pl.DataFrame(energy | {"Amount": list(_PASS_THROUGH.values())}).write_csv(folder / ENERGY)
    mapping = {"hours": "ending", "pass_through": list(_PASS_THROUGH), "columns": _COLUMNS}
    (folder / MAPPING).write_text(tomli_w.dumps(mapping | {"charges": _CODES}))
    (folder / ACCOUNTS).write_text(tomli_w.dumps({"accounts": _ACCOUNTS}))


def _write_bill(lines: pl.DataFrame, units: pl.DataFrame, path: Path) -> None:
    billed = lines.join(units.select("resource", "ptid"), on="resource")
    cells = (
        _local.dt.to_string("%m/%d/%Y"),
        _local.dt.hour() + 1,
        pl.col("ptid"),
        pl.col("charge").replace_strict({name: code for code, name in _CODES.items()}),
        _quantity.abs(),
        _amount,
    )
    rows = billed.sort("period_start", "resource", "charge")
    rows.select(**dict(zip(_COLUMNS.values(), cells, strict=True))).write_csv(path)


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


def _trued_up(lines: pl.DataFrame, posted: pl.DataFrame, day: Result) -> pl.DataFrame:
    """It fixes the mistakes up to July 18, keeps the later ones, and loses an interval of `day`."""
    is_later = _local.dt.day() > 18
    kept = [lines.filter(~is_later), _with_mistakes(lines, posted).filter(is_later)]
    charges = ("regulation_movement", "regulation_performance")
    intervals = day.terms[charges[0]].filter(resource="UNIT001")
    lost = intervals.sort("value", "interval_end").row(-1, named=True)
    in_hour = (pl.col("resource") == "UNIT001") & (pl.col("period_start") == lost["period_start"])
    is_left = in_hour & (pl.col("interval_end") != lost["interval_end"])
    shortened = [lines_from(day.terms[name].filter(is_left), name) for name in charges]
    others = pl.concat(kept, how="vertical_relaxed").filter(
        ~(in_hour & pl.col("charge").is_in(charges))
    )
    return pl.concat([others, *shortened], how="vertical_relaxed")

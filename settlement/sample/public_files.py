"""NYISO's real files, for a sample to be built around."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from schemas.catalog import TABLES
from schemas.prices import PUBLISHED_LOADS
from settlement.core.errors import SettlementError
from settlement.core.findings import FILE, ROW
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.pricing.intervals import hours_of
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables

POSTED = {"da_posted_prices": "damasp", "rt_posted_prices": "rtasp"}
_LOADS = PUBLISHED_LOADS.name


def public_tables(folder: Path, day: date, notify: Callable[[str], None]) -> Inputs:
    """The day's prices, and its zonal loads if there are any, with a load in every hour."""
    tables = {name: TABLES[name] for name in (*POSTED, "da_lbmps", "rt_lbmps")}
    reading = read_source(Folder(folder), Period.day(day), tables | {_LOADS: PUBLISHED_LOADS})
    real = validate_tables(reading)
    for name, file in POSTED.items():
        if real[name].is_empty():
            raise SettlementError(f"{folder} has no {file} prices for {day}. Add NYISO's file.")
    for notice in real.notices:
        notify(notice.message)
    return _with_loads_fixed(real, notify) if real[_LOADS].height else real


def _with_loads_fixed(real: Inputs, notify: Callable[[str], None]) -> Inputs:
    """The sample's loads are generated in any case, so an hour may borrow its neighbor's."""
    given, load = real.traced(_LOADS), pl.col("load_mwh")
    needed = given.select(pl.col("zone").unique()).join(hours_of(real.period), how="cross")
    sound = given.filter(load >= 0)
    rows = needed.join(sound, on=["zone", "hour_start"], how="left").sort(PUBLISHED_LOADS.key)
    if gaps := rows["load_mwh"].null_count():
        notify(
            f"{real.files(_LOADS)} has a negative load or none in {gaps:,} of its zones' hours on"
            f" {real.period}. The sample takes the zone's nearest earlier or later hour for each."
        )
    borrowed = pl.col("load_mwh", FILE, ROW).forward_fill().backward_fill().over("zone")
    rows = rows.with_columns(borrowed).drop_nulls("load_mwh")
    return replace(
        real,
        tables=real.tables | {_LOADS: PUBLISHED_LOADS.complete(rows)},
        origins=real.origins | {_LOADS: rows.select(FILE, ROW)},
    )

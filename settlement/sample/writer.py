"""Writes the sample market as a source folder."""

import shutil
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path

import polars as pl

from schemas.catalog import TABLES
from settlement.core.errors import SettlementError
from settlement.core.inputs import Inputs
from settlement.core.listing import as_text
from settlement.core.periods import Period
from settlement.rulebook.loader import load_rules
from settlement.sample.day import day_tables
from settlement.sample.market import make_market
from settlement.sample.month import month_tables
from settlement.sample.public_files import public_tables
from settlement.sources.files import MADE_UP
from settlement.system.progress import counted

_NOTE = (
    "Everything in this folder is sample data: its companies, generators, schedules, loads and\n"
    "prices. The one exception is nyiso/, if present, which holds the price files you supplied.\n"
)


def write_sample(
    folder: Path,
    first: date,
    last: date,
    resources: int,
    seed: int,
    prices: Path | None = None,
    notify: Callable[[str], None] = lambda notice: None,
) -> list[date]:
    """Writes reference data at the top, and a folder for each day and each month."""
    days = Period.spanning(first, last).days
    load_rules(first)
    real = {day: public_tables(prices, day, notify) for day in days} if prices else {}
    if not prices and (folder / "nyiso").exists():
        raise SettlementError(f"{folder} holds real prices. Give --prices again, or a new folder.")
    claim_folder(folder)
    market = make_market(resources, seed)
    fleet = market.fleet.select(
        name for name in TABLES["resources"].columns if name in market.fleet
    )
    write_tables(folder, {"participants": market.participants, "resources": fleet})
    for day in counted("Generating the days", days):
        _replace(folder / str(day), day_tables(market, day, real.get(day)))
    for month in sorted({Period.month_of(day) for day in days}):
        _replace(folder / str(month), month_tables(market, month))
    if prices:
        _copy_real_files(prices, folder / "nyiso", list(real.values()))
    return days


def claim_folder(folder: Path) -> None:
    """Marks a new or empty folder as sample data. One with anything else in it is left alone."""
    if folder.exists() and not (folder / MADE_UP).exists() and any(folder.iterdir()):
        raise SettlementError(f"{folder} holds other files. Give a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MADE_UP).write_text(_NOTE)


def write_tables(folder: Path, tables: Mapping[str, pl.DataFrame]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        tidy = as_text(frame.with_columns(pl.selectors.float().round(6)))
        tidy.write_csv(folder / f"{name}.csv", float_scientific=False)


def _replace(folder: Path, tables: Mapping[str, pl.DataFrame]) -> None:
    """An earlier sample's tables are removed, so that they cannot mix with these."""
    for name in TABLES:
        (folder / f"{name}.csv").unlink(missing_ok=True)
    write_tables(folder, tables)


def _copy_real_files(prices: Path, target: Path, days: list[Inputs]) -> None:
    used = {name for day in days for rows in day.origins.values() for name in rows[:, 0].unique()}
    # A member of an archive is named by its path through the archive.
    for file in {name.partition(".zip/")[0] + ".zip" if ".zip/" in name else name for name in used}:
        (target / file).parent.mkdir(parents=True, exist_ok=True)
        if (prices / file).resolve() != (target / file).resolve():
            shutil.copyfile(prices / file, target / file)

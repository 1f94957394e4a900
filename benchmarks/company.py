"""One company's sample month, in the files that it would really keep.

It has three units and a load. Its historian's export, its workbook of awards, its meter file and
the market's totals each cover the month, and NYISO's prices come in two files a day.
"""

import csv
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from random import Random

import xlsxwriter

from schemas.columns import ZONE_NAMES
from settlement.core.periods import NEW_YORK, Period

MONTH = Period.month_of(date(2025, 11, 1))  # in which the clocks go back
UNITS = {"BESS1": ("G", 20), "GT1": ("J", 45), "HYD1": ("E", 30)}
SOLD = {
    ("BESS1", "regulation_mw"): 14,
    ("BESS1", "spin_mw"): 5,
    ("GT1", "nonsync_mw"): 40,
    ("HYD1", "regulation_mw"): 4,
    ("HYD1", "spin_mw"): 8,
    ("HYD1", "reserve30_mw"): 10,
}
MAPPING = """participant = "Example Power"
stamps = "end"
[sheets]
da_schedules = "Awards"
resources = "Assets"
rt_schedules = "historian*"
[tags]
pattern = "{resource}.{column}"
"""
PRICES = (
    "10 Min Spinning Reserve ($/MWHr)",
    "10 Min Non-Synchronous Reserve ($/MWHr)",
    "30 Min Operating Reserve ($/MWHr)",
    "NYCA Regulation Capacity ($/MWHr)",
    "NYCA Regulation Movement ($/MW)",
)
_REGULATORS = [unit for unit, product in SOLD if product == "regulation_mw"]


def write_company(folder: Path) -> Path:
    chance = Random(1)
    (folder / "nyiso").mkdir(parents=True)
    (folder / "mapping.toml").write_text(MAPPING)
    awards, samples, loads, totals = [], [], [], []
    for day in MONTH.days:
        hours = Period.day(day).hours
        ends = [hour + timedelta(minutes=n) for hour in hours for n in range(5, 61, 5)]
        _write_prices(folder / f"nyiso/{day:%Y%m%d}damasp.csv", hours, "%H:%M", 4, chance)
        _write_prices(folder / f"nyiso/{day:%Y%m%d}rtasp.csv", ends, "%H:%M:%S", 5, chance)
        sold = {key: [mw * (chance.random() < 0.8) for _ in hours] for key, mw in SOLD.items()}
        awards += [[unit, str(day), product, *mws] for (unit, product), mws in sold.items()]
        for number, end in enumerate(ends):
            held = [max(0, mws[number // 12] - (chance.random() < 0.05)) for mws in sold.values()]
            samples.append([f"{end.astimezone(NEW_YORK):%d-%b-%y %H:%M:%S}", *held])
            for unit in _REGULATORS:
                regulating = held[[*SOLD].index((unit, "regulation_mw"))]
                samples[-1] += [
                    _cents(regulating * chance.randint(50, 150)),
                    _cents(chance.randint(85, 100)),
                ]
        for ending in range(1, len(hours) + 1):
            when = [f"{day.month}/{day.day}/{day.year}", ending]
            loads.append([*when, "J", _cents(chance.randint(1500, 2500))])
            pools = (_cents(chance.randint(200_000, 1_200_000)) for _ in range(2))
            totals.append([*when, chance.randint(13_000, 19_000), chance.randint(0, 1500), *pools])

    tags = [f"{unit}.{product}" for unit, product in SOLD]
    tags += [f"{unit}.{n}" for unit in _REGULATORS for n in ("movement_mw", "performance_index")]
    _write(folder / "historian.csv", ["Timestamp", *tags], samples)
    _write(folder / "loads.csv", ["Date", "HE", "Zone", "load_mwh"], loads)
    figures = ["load_mwh", "export_mwh", "reserve_pool", "regulation_pool"]
    _write(folder / "market_totals.csv", ["Date", "HE", *figures], totals)
    sheets = {
        "Assets": [["Unit", "Zone", "UOL"], *([unit, *facts] for unit, facts in UNITS.items())],
        "Awards": [["Unit", "Date", "Product", *(f"HE{n}" for n in range(1, 26))], *awards],
    }
    with xlsxwriter.Workbook(folder / "awards.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return folder


def _write_prices(
    path: Path, times: Sequence[datetime], clock: str, products: int, chance: Random
) -> None:
    rows = []
    for time in (time.astimezone(NEW_YORK) for time in times):
        lowest, better, east, regulation, movement = (chance.randint(0, 900) for _ in range(5))
        for letter, zone in ZONE_NAMES.items():
            nonsync = lowest + east * (letter >= "F")
            prices = (nonsync + better, nonsync, lowest, regulation, movement // 30)[:products]
            rows.append([f"{time:%m/%d/%Y {clock}}", time.tzname(), zone, *map(_cents, prices)])
    _write(path, ["Time Stamp", "Time Zone", "Name", *PRICES[:products]], rows)


def _cents(count: int) -> str:
    return f"{count // 100}.{count % 100:02}"


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])

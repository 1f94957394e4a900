"""Settles the files of `company.py` with `Fraction`, as an analyst's own script would.

It knows only that layout and those rules, and checks nothing. It prints its lines as CSV.
"""

import csv
import sys
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path

import openpyxl

from tests.reference.model import NEW_YORK, round_to

PRODUCTS = ("spin", "nonsync", "reserve30", "regulation", "movement")
ZONES = {"E": "MHK VL", "G": "HUD VL", "J": "N.Y.C."}
HOUR = timedelta(hours=1)


def rows_of(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def prices_in(paths: list[Path]) -> dict[str, list[dict[str, Fraction]]]:
    """By zone, in order of time."""
    prices = defaultdict(list)
    for row in (row for path in sorted(paths) for row in rows_of(path)):
        figures = map(Fraction, list(row.values())[3:])
        prices[row["Name"]].append(dict(zip(PRODUCTS, figures, strict=False)))
    return prices


def settle(source: Path) -> dict[tuple[str, str, datetime], Fraction]:
    book = openpyxl.load_workbook(source / "awards.xlsx", read_only=True)
    zones = {unit: ZONES[zone] for unit, zone, _ in list(book["Assets"].values)[1:]}
    da, rt = (prices_in([*source.glob(f"nyiso/*{name}.csv")]) for name in ("damasp", "rtasp"))
    awarded = defaultdict(list)
    _, *awards = book["Awards"].values
    for unit, _, product, *hourly in awards:
        awarded[unit, product.removesuffix("_mw")] += [mw for mw in hourly if mw is not None]
    start = datetime.fromisoformat(awards[0][1]).replace(tzinfo=NEW_YORK).astimezone(UTC)
    exact = defaultdict(Fraction)

    for (unit, product), hourly in awarded.items():
        for n, mw in enumerate(hourly):
            exact[unit, f"{product}_day_ahead", start + n * HOUR] = mw * da[zones[unit]][n][product]
    for n, row in enumerate(rows_of(source / "historian.csv")):
        hour = start + n // 12 * HOUR
        for (unit, product), hourly in awarded.items():
            mw, award, prices = (
                Fraction(row[f"{unit}.{product}_mw"]),
                hourly[n // 12],
                rt[zones[unit]][n],
            )
            exact[unit, f"{product}_balancing", hour] += (mw - award) * prices[product] / 12
            if product == "regulation":
                index, extra = Fraction(row[f"{unit}.performance_index"]), max(0, mw - award)
                higher = max(prices[product], da[zones[unit]][n // 12][product])
                worth = extra * prices[product] + (mw - extra) * higher
                exact[unit, "regulation_performance", hour] -= (1 - index) * worth * 11 / 120
                moved = Fraction(row[f"{unit}.movement_mw"])
                exact[unit, "regulation_movement", hour] += moved * prices["movement"] * index

    hours = zip(rows_of(source / "loads.csv"), rows_of(source / "market_totals.csv"), strict=True)
    for n, (own, market) in enumerate(hours):
        mwh, load = Fraction(own["load_mwh"]), int(market["load_mwh"])
        for pool, shared_by in (
            ("reserve", load + int(market["export_mwh"])),
            ("regulation", load),
        ):
            share = Fraction(market[f"{pool}_pool"]) * mwh / shared_by
            exact["", f"{pool}_charge", start + n * HOUR] = -share
    return {key: amount for key, value in exact.items() if (amount := round_to(value, 2))}


if __name__ == "__main__":
    csv.writer(sys.stdout).writerows(
        (unit, charge, int(hour.timestamp()), amount * 100)
        for (unit, charge, hour), amount in settle(Path(sys.argv[1])).items()
    )

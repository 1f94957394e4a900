"""A quarter's true data, the files that it arrives in, and what a plain model says is owed."""

import calendar
import csv
import shutil
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction

from tests.reference.model import Model, largest_remainder
from tests.support import MarketDay

MONTHLY_COST = 10_000
STANDING = ("participants", "resources")


def true_day(day, draw, has_pickup):
    """UNIT regulates, with telemetry; PEAKER holds reserve. Some days leave a surplus."""
    market = MarketDay(day)
    market.tables["resources"][0]["regulation_rate"] = 4
    market.add("participants", participant="RIVAL", name="Made-Up Peakers")
    market.add("participants", participant="CITY", name="Made-Up City Power")
    market.add("resources", resource="PEAKER", participant="RIVAL", zone="F", uol_mw=90)
    for participant in ("CITY", "LSE"):
        market.load(participant, draw.randrange(50, 150))
    for hour in (5, 14, market.hours[-1]):
        price = draw.randrange(500, 2000) / 100
        market.price(hour, "regulation", da=price, rt=60 if draw.random() < 0.15 else price)
        market.price(hour, "spin", da=draw.randrange(100, 900) / 100)
        market.schedule(hour, {"regulation_mw": 10}, {"regulation_mw": draw.choice([10, 10, 2])})
        market.schedule(hour, {"spin_mw": draw.randrange(10, 60)}, resource="PEAKER")
        for minute in range(15, 61, 15):
            for second, error in ((-66, 0), (-60, draw.randrange(10, 30))):
                time = market.at(hour, minute, second)
                market.add("agc", resource="UNIT", time=time, agc_mw=200, actual_mw=200 - error)
    if has_pickup:
        called = {"requested_mw": 10, "delivered_mw": draw.randrange(1, 9), "tripped": False}
        market.add("pickups", resource="PEAKER", time=market.at(14, 20), **called)
    return market


def month_end(day):
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


class Market:
    def __init__(self, folder, first_day, draw):
        self.folder, self.first_day, self.draw = folder, first_day, draw
        self.truth = {}
        """The last version of each day to have been sent, whatever became of its files."""
        self.failed_test = None
        self.month_ends = [month_end(first_day + timedelta(days=31 * n)) for n in range(3)]

    def send(self, day):
        """A new day, or a correction of one. It takes `deliver` to put its files in place."""
        old = self.truth.get(day)
        has_pickup = "pickups" in old.tables if old else self.draw.random() < 0.3
        self.truth[day] = true_day(day, self.draw, has_pickup)
        self.deliver(day)

    def deliver(self, day):
        for name, rows in self.truth[day].tables.items():
            _write(self.folder / ("" if name in STANDING else str(day)) / f"{name}.csv", rows)

    def deliver_months(self):
        first = f"{self.first_day:%Y-%m}"
        plan = {"resource": "PEAKER", "annual_cost": 12 * MONTHLY_COST, "paid_since": first}
        costs = [plan | {"month": f"{end:%Y-%m}"} for end in self.month_ends]
        tests = [(self.first_day, True), *([(self.failed_test, False)] if self.failed_test else [])]
        _write(self.folder / "black_start.csv", costs)
        _write(
            self.folder / "black_start_tests.csv",
            [{"resource": "PEAKER", "day": day, "passed": passed} for day, passed in tests],
        )

    def archive(self, day):
        shutil.rmtree(self.folder / str(day), ignore_errors=True)

    def owed(self, closing_day: date):
        """{participant: dollars} for everything through a month's end, on the true data."""
        owed, surplus, loads, paid = Counter(), 0, Counter(), 0
        for day in sorted(day for day in self.truth if day <= closing_day):
            model = Model(day, self.truth[day].tables, surplus)
            surplus = model.surplus
            for (participant, *_), amount in model.lines.items():
                owed[participant] += amount
            for row in self.truth[day].tables["loads"]:
                loads[row["participant"]] += Fraction(row["load_mwh"])
            if day in self.month_ends:
                # A failed test takes back all that was paid since the pass on the first day.
                has_failed = self.failed_test and self.failed_test <= day
                pool = Fraction(-paid if has_failed else MONTHLY_COST)
                owed["RIVAL"] += pool
                owed.subtract(largest_remainder(pool, loads) if pool else {})
                paid, loads = paid + pool, Counter()
        return {participant: amount for participant, amount in owed.items() if amount}


def _write(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)

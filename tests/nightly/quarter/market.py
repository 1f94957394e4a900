"""A quarter's true data, the files that it arrives in, and what a plain model says is owed."""

import calendar
import csv
import shutil
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction

from tests.nightly.quarter.life import Life
from tests.reference.model import Model, largest_remainder

MONTHLY_COST = 10_000


def month_end(day):
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


class Market:
    def __init__(self, folder, first_day, draw, days):
        self.folder, self.first_day, self.draw = folder, first_day, draw
        self.life = Life(first_day, draw, days)
        self.truth = {}
        """The last version of each day to have been sent, whatever became of its files."""
        self.failed_test = None
        self.month_ends = [month_end(first_day + timedelta(days=31 * n)) for n in range(3)]

    def send(self, day):
        """A new day; or a correction of a meter and an award, by a few percent."""
        if market := self.truth.get(day):
            factor, award = self.draw.uniform(0.95, 1.05), market.tables["da_schedules"][0]
            for row in market.tables["loads"][: len(market.hours)]:
                row["load_mwh"] = round(row["load_mwh"] * factor, 1)
            award["spin_mw"] += self.draw.randint(1, 5)
        else:
            self.truth[day] = self.life.market_day(day)
            for name, rows in self.life.reference_data(day).items():
                write_rows(self.folder / f"{name}.csv", rows)
        self.deliver(day)

    def deliver(self, day):
        for name, rows in self.truth[day].tables.items():
            if name not in ("participants", "resources"):
                write_rows(self.folder / str(day) / f"{name}.csv", rows)

    def deliver_months(self):
        first = f"{self.first_day:%Y-%m}"
        plan = {"resource": "PEAKER", "annual_cost": 12 * MONTHLY_COST, "paid_since": first}
        costs = [plan | {"month": f"{end:%Y-%m}"} for end in self.month_ends]
        tests = [(self.first_day, True), *([(self.failed_test, False)] if self.failed_test else [])]
        write_rows(self.folder / "black_start.csv", costs)
        write_rows(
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


def write_rows(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)

"""A small market's ordinary life: weather, weekends, outages, arrivals and retirements."""

import csv
from collections import defaultdict
from datetime import datetime, timedelta

from tests.support import MarketDay

SHARES = {"CITY": 0.05, "LSE": 0.12, "TOWN": 0.01, "COOP": 0.015}
"""Of the state's load."""


def invented_days(draw):
    """For each day, the state's load and the prices of regulation and spin, by hour."""
    weather = 1
    while True:
        weather = 1 + 0.7 * (weather - 1) + draw.gauss(0, 0.07)
        level = draw.lognormvariate(0, 0.4) * (10 if draw.random() < 0.04 else 1)
        yield (
            [weather * (15_000 + 300 * min(hour, 30 - hour)) for hour in range(24)],
            [(level * draw.uniform(5, 20), level * draw.uniform(2, 9)) for _ in range(24)],
        )


def real_days(draw, nyiso):
    """The state's load of February 2022, with the prices of that month or of 2019, in a loop."""

    def by_day(path, stamp, layout, *columns, **only):
        days = defaultdict(list)
        for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()):
            if only.items() <= row.items():
                day = datetime.strptime(row[stamp], layout).date()  # noqa: DTZ007
                days[day].append([float(row[column]) for column in columns])
        return [hours for hours in days.values() if len(hours) == 24]

    iso = "%Y-%m-%d %H:%M:%S"
    loads = by_day(nyiso / "2022-02/state_load.csv", "hour_start", iso, "load_mwh")
    prices = by_day(
        nyiso / "2022-02/day_ahead_prices.csv",
        "Time Stamp",
        iso,
        "reg_cap",
        "spin_10",
        Name="CAPITL",
    )
    [report] = (nyiso / "custom-reports").glob("*.csv")
    columns = "DAM NYCA Regulation Capacity", "DAM 10 Min Sync"
    prices += by_day(
        report, "Eastern Date Hour", "%Y/%m/%d %H:%M:%S", *columns, **{"Zone Name": "CAPITL"}
    )
    number = draw.choice([0, draw.randrange(len(prices))])
    while True:
        yield [load for (load,) in loads[number % len(loads)]], prices[number % len(prices)]
        number += 1


class Life:
    """UNIT regulates, with telemetry, and has outages. PEAKER has no rows on weekends. OLD retires
    and NEW arrives. The load TOWN leaves, and COOP joins."""

    def __init__(self, first_day, draw, days):
        self.draw, self.days = draw, days
        dates = (first_day + timedelta(days=draw.randrange(12, 85)) for _ in range(6))
        self.first = {name: next(dates) for name in ("NEW", "COOP")}
        self.last = {name: next(dates) for name in ("OLD", "TOWN")}
        self.outage = {day + timedelta(days=n) for day in dates for n in range(draw.randint(1, 9))}

    def reference_data(self, today):
        """As a clerk keeps it: a row is added on its first day, and ended after its last."""

        def listed(key, rows):
            return [
                row | {"valid_to": end if (end := self.last.get(row[key], today)) < today else None}
                for row in rows
                if self.first.get(row[key], today) <= today
            ]

        owners = {"UNIT": "GEN", "BASE": "GEN", "OLD": "GEN", "PEAKER": "RIVAL", "NEW": "RIVAL"}
        unit = {"zone": "F", "uol_mw": 500, "regulation_rate": 40}
        return {
            "participants": listed(
                "participant",
                [
                    {"participant": who, "name": f"Sample {who}"}
                    for who in ("GEN", "RIVAL", *SHARES)
                ],
            ),
            "resources": listed(
                "resource",
                [{"resource": name, "participant": who, **unit} for name, who in owners.items()],
            ),
        }

    def market_day(self, day):
        market, draw, (load, prices) = MarketDay(day), self.draw, next(self.days)
        market.tables |= self.reference_data(day)
        is_weekend = day.isoweekday() > 5
        present = {
            name
            for name in (*SHARES, "BASE", "OLD", "NEW")
            if self.first.get(name, day) <= day <= self.last.get(name, day)
        }
        for who in sorted(present & SHARES.keys()):
            share = (
                SHARES[who] * draw.gauss(1, 0.03) * (0.75 if is_weekend and who == "CITY" else 1)
            )
            for hour in market.hours:
                mwh = round(share * load[min(hour, 23)], 1)
                market.add(
                    "loads", participant=who, hour_start=market.at(hour), zone="A", load_mwh=mwh
                )
        reserves = sorted(present - SHARES.keys()) + ([] if is_weekend else ["PEAKER"])
        for hour in (5, 14, market.hours[-1]):
            regulation, spin = (round(price, 2) for price in prices[min(hour, 23)])
            market.price(
                hour, "regulation", da=regulation, rt=300 if draw.random() < 0.15 else regulation
            )
            market.price(hour, "spin", da=spin)
            for unit in reserves:
                market.schedule(hour, {"spin_mw": draw.randrange(100, 160)}, resource=unit)
            if day not in self.outage:
                self._regulate(market, hour)
        if not is_weekend and draw.random() < 0.3:
            called = {"requested_mw": 10, "delivered_mw": draw.randrange(1, 9), "tripped": False}
            market.add("pickups", resource="PEAKER", time=market.at(14, 20), **called)
        return market

    def _regulate(self, market, hour):
        """Buying some back at a high price leaves a surplus for the next day."""
        real_time = self.draw.choice([100, 100, 70])
        market.schedule(hour, {"regulation_mw": 100}, {"regulation_mw": real_time})
        for minute in range(15, 61, 15):
            for second, error in ((-66, 0), (-60, self.draw.randrange(100, 200))):
                time = market.at(hour, minute, second)
                market.add("agc", resource="UNIT", time=time, agc_mw=300, actual_mw=300 - error)

"""A company's February with one busy day, its bill by a separate model, and faults to plant."""

import random
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import polars as pl

from settlement import settle_month
from tests.support import MarketDay

DAY, UNITS, HOURS = "2023-02-01", [f"U{n}" for n in range(12)], range(4, 20)
MOVEMENT, PERFORMANCE, BALANCING = "regulation_movement", "regulation_performance", "spin_balancing"
SPIN, LOAD, VOLTAGE = "spin_day_ahead", "reserve_charge", "voltage_support_payment"
BY_INTERVAL = (MOVEMENT, PERFORMANCE, BALANCING)


def cents(exact):
    size = int(abs(exact) * 100 + Fraction(1, 2))
    return Fraction(-size if exact < 0 else size, 100)


def text(number):
    return str(Decimal(number.numerator) / number.denominator)


class Company:
    """`parts[resource, charge, hour]` are a line's exact dollars, interval by interval."""

    def __init__(self, seed):
        choose, self.day = random.Random(seed), MarketDay(DAY)
        day = self.day
        day.tables["participants"] = day.tables["participants"][:1]
        day.tables["resources"] = [
            {"resource": unit, "participant": "GEN", "zone": "F", "uol_mw": 500} for unit in UNITS
        ]

        def figure(low, high, per):
            return Fraction(choose.randrange(low * per, high * per), per)

        self.parts, self.facts = defaultdict(list), {}
        for hour in HOURS:
            west, east, spin, da, rt = (figure(3, 20, 100) for _ in range(5))
            moving = figure(10, 60, 1) / 100
            day.price(hour, "spin", da=text(west), rt=text(spin))
            day.price(hour, "spin", da=text(east), region="EAST")
            day.price(hour, "regulation", da=text(da), rt=text(rt))
            day.price(hour, "movement", rt=text(moving))
            for unit in UNITS:
                mw, regulating = figure(10, 60, 1), figure(5, 30, 1)
                award = {"spin_mw": text(mw), "regulation_mw": text(regulating)}
                day.schedule(hour, award, resource=unit)
                self.parts[unit, SPIN, hour] = [mw * (west + east)]
                self.parts[unit, "regulation_day_ahead", hour] = [regulating * da]
                self.facts[unit, hour] = facts = {"mw": mw, "west": west, "price": west + east}
                facts |= {"moved": [], "worth": regulating * max(da, rt) * Fraction(11, 10) / 4}
                for row in day.tables["rt_schedules"][-4:]:
                    cut, moved, k = figure(1, 9, 10), figure(20, 90, 10), figure(900, 990, 1) / 1000
                    row |= {"spin_mw": text(mw - cut), "movement_mw": text(moved)}
                    row["performance_index"] = text(k)
                    facts["moved"].append(moved * moving)
                    self.parts[unit, BALANCING, hour].append(-cut * spin / 4)
                    self.parts[unit, MOVEMENT, hour].append(moved * moving * k)
                    self.parts[unit, PERFORMANCE, hour].append(-facts["worth"] * (1 - k))
        for hour in day.hours:
            own, load, exports = figure(20, 60, 1000), figure(13000, 15000, 1), figure(300, 1200, 1)
            pool, at = figure(8000, 15000, 100), day.at(hour)
            day.add("loads", participant="GEN", hour_start=at, zone="J", load_mwh=text(own))
            totals = {"load_mwh": text(load), "export_mwh": text(exports)}
            day.add("market_totals", hour_start=at, **totals, reserve_pool=text(pool))
            self.parts["", LOAD, hour] = [-pool * own / (load + exports)]
            self.facts["", hour] = {"without_exports": -pool * own / load}
        # 62.5 MVAr lagging and 31 leading, at $2,919.13 a year.
        self.parts["U0", VOLTAGE, 0] = [Fraction("2919.13") * Fraction("93.5") / 12]

    def settle(self):
        days = [self.day]
        for number in range(2, 29):
            days.append(idle := MarketDay(f"2023-02-{number:02}").load("GEN", 1))
            for hour in idle.hours:
                totals = {"load_mwh": 9, "export_mwh": 0, "reserve_pool": 0}
                idle.add("market_totals", hour_start=idle.at(hour), **totals)
        frames = [day.frames() for day in days]
        tables = {name: pl.concat([f[name] for f in frames], how="diagonal") for name in frames[0]}
        tables |= {name: frames[0][name] for name in ("participants", "resources")}
        unit = {"resource": "U0", "month": "2023-02", "lagging_mvar": "62.5", "leading_mvar": "-31"}
        rate = {"name": "voltage_support_per_mvar_year", "valid_from": "2023-01-01"}
        tables["voltage_support"] = pl.DataFrame([unit | {"icap": "true", "hours_operated": "0"}])
        tables["rates"] = pl.DataFrame([rate | {"value": "2919.13"}])
        return settle_month("2023-02", tables)

    def right(self):
        return {key: cents(sum(parts)) for key, parts in self.parts.items()}

    def bill(self, amounts):
        rows = [
            (unit, charge, self.day.at(hour), text(amount))
            for (unit, charge, hour), amount in amounts.items()
            if amount
        ]
        return pl.DataFrame(rows, ["resource", "charge", "period_start", "amount"], orient="row")

    def plant(self, choose):
        """The bill's amounts, and the cause planted in each resource and charge. A fault of no
        kind that we know has the cause `unknown`."""
        right, planted = self.right(), {}
        amounts = dict(right)
        kinds = [
            *("price", "quantity", "zone_price", "performance_index", "dropped_interval"),
            *("interval_rounding", "hour_shift", "missing", "sign", "duplicate"),
            *("unknown", "unexpected"),
        ]
        choose.shuffle(kinds)
        faults = [*zip(UNITS, kinds, strict=True), ("U0", "monthly_quantity")]
        for unit, kind in [*faults, ("", choose.choice(["load_share", "load_share", "unknown"]))]:
            first = choose.randrange(5, 12)
            hours = range(first, first + choose.choice([1, 2, 4, 7, 7]))
            for key, amount in self._fault(kind, unit, hours, right, choose):
                amounts[key] = cents(amount)
                if amounts[key] != right.get(key, 0):
                    planted[key] = kind
        return amounts, planted

    def _fault(self, kind, unit, hours, right, choose):
        lost, k, step = (
            choose.randrange(4),
            Fraction(choose.randrange(50, 88), 100),
            choose.randrange(1, 6),
        )
        hours = {"interval_rounding": HOURS, "dropped_interval": hours[:1]}.get(kind, hours)
        if kind == "monthly_quantity":
            yield (unit, VOLTAGE, 0), Fraction("2919.13") * Fraction("62.5") / 12
        if kind == "unexpected":
            yield (unit, SPIN, 22), Fraction(choose.randrange(100, 9000), 100)
        if kind == "hour_shift":
            yield (unit, SPIN, hours[0]), Fraction(0)
            yield from (((unit, SPIN, h + 1), right[unit, SPIN, h]) for h in range(hours[0], 20))
        for hour in hours:
            facts, spin = self.facts[unit, hour], (unit, SPIN, hour)
            parts = {(unit, c, hour): self.parts.get((unit, c, hour)) for c in BY_INTERVAL}
            match kind:
                case "price":
                    yield (
                        spin,
                        facts["mw"] * (facts["price"] + Fraction(choose.randrange(1, 300), 100)),
                    )
                case "quantity":
                    yield spin, (facts["mw"] - step) * facts["price"]
                case "zone_price":
                    yield spin, facts["mw"] * facts["west"]
                case "performance_index":
                    yield (unit, MOVEMENT, hour), sum(facts["moved"]) * k
                    yield (unit, PERFORMANCE, hour), -4 * facts["worth"] * (1 - k)
                case "dropped_interval":
                    yield from ((key, sum(own) - own[lost]) for key, own in parts.items())
                case "interval_rounding":
                    yield from ((key, sum(map(cents, own))) for key, own in parts.items())
                case "missing":
                    yield from ((key, Fraction(0)) for key in (spin, *parts))
                case "sign":
                    yield spin, -right[spin]
                case "duplicate":
                    yield spin, 2 * right[spin]
                case "load_share":
                    yield ("", LOAD, hour), facts["without_exports"]
                case "unknown":
                    others = choose.sample([spin, *parts], choose.randrange(1, 3))
                    for key in others if unit else [("", LOAD, hour)]:
                        yield key, right[key] * Fraction(choose.randrange(500, 950), 1000)

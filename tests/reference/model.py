"""A day's core charges, one row at a time, straight from the rules.

It takes tables as lists of rows of text, with ISO stamps and zones as letters. It covers reserves,
regulation with its index from telemetry, undergeneration and the two charges to load.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from math import floor, inf
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
MEETS = {
    "spin": ("spin", "total10", "total30"),
    "nonsync": ("total10", "total30"),
    "reserve30": ("total30",),
}
RESERVE_CHARGES = [f"{p}_{market}" for p in MEETS for market in ("day_ahead", "balancing")]


def round_to(value, places):
    """Half away from zero."""
    units = floor(abs(value) * 10**places + Fraction(1, 2))
    return Fraction(units if value >= 0 else -units, 10**places)


def number(text, places=4):
    return None if text in (None, "") else round_to(Fraction(str(text)), places)


def instant(text):
    return datetime.fromisoformat(text).astimezone(UTC)


def hour_of(moment):
    return moment.replace(minute=0, second=0)


def paid_regions(zone, day):
    regions = ["NYCA"]
    if zone in "FGHIJK":
        regions.append("EAST")
    if zone in "GHIJK" and day >= date(2015, 11, 4):
        regions.append("SENY")
    if zone == "J" and day >= date(2019, 6, 26):
        regions.append("NYC")
    return regions


def largest_remainder(pool, weights):
    """Each participant's share of a pool, in dollars."""
    cents, total = abs(pool) * 100, sum(weights.values())
    exact = {who: cents * weight / total for who, weight in weights.items()}
    shares = {who: floor(share) for who, share in exact.items()}
    by_remainder = sorted(exact, key=lambda who: (shares[who] - exact[who], who))
    for who in by_remainder[: int(cents) - sum(shares.values())]:
        shares[who] += 1
    return {who: Fraction(share if pool > 0 else -share, 100) for who, share in shares.items()}


class Model:
    def __init__(self, day, tables, opening_surplus=0):
        self.day = date.fromisoformat(str(day))
        self.tables = defaultdict(list, tables)
        self.surplus = Fraction(opening_surplus)
        self.units = {row["resource"]: row for row in tables["resources"]}
        self.da_prices = self._shadow_prices("da_shadow_prices", "hour_start")
        self.rt_prices = self._shadow_prices("rt_shadow_prices", "interval_end")
        midnight = datetime.combine(self.day, time(), NEW_YORK).astimezone(UTC)
        ends = sorted(self.rt_prices)
        self.starts = dict(zip(ends, [midnight, *ends], strict=False))
        self.pickup_spans = [
            (instant(row["start"]), instant(row["end"]))
            for row in self.tables["events"]
            if row["kind"].endswith("pickup")
        ]
        self.telemetry = self._telemetry()
        self.exact = defaultdict(Fraction)
        self.lines = {}

        awards = self._day_ahead()
        self._real_time(awards)
        self._undergeneration()
        self._round_supplier_lines()
        self._pickups()
        if self.tables["loads"]:
            self._charge_load()

    def amounts(self):
        """{(participant, resource, charge, period_start): amount}, all as text."""
        return {
            (who, unit, charge, hour.astimezone(NEW_YORK).isoformat()): (
                f"{'-' * (amount < 0)}{int(abs(amount))}.{int(abs(amount) * 100) % 100:02}"
            )
            for (who, unit, charge, hour), amount in self.lines.items()
            if amount
        }

    def _shadow_prices(self, table, stamp):
        prices = defaultdict(dict)
        for row in self.tables[table]:
            key = (row["region"], row["requirement"])
            prices[instant(row[stamp])][key] = number(row["shadow_price"])
        return prices

    def _price(self, shadow, product, unit):
        if product not in MEETS:
            return shadow.get(("NYCA", product), 0)
        regions = paid_regions(self.units[unit]["zone"], self.day)
        return sum(shadow.get((region, need), 0) for region in regions for need in MEETS[product])

    def _is_suspended(self, end):
        return any(start < end <= stop for start, stop in self.pickup_spans)

    def _day_ahead(self):
        awards = {}
        for row in self.tables["da_schedules"]:
            unit, hour = row["resource"], instant(row["hour_start"])
            for product in (*MEETS, "regulation"):
                awards[unit, hour, product] = mw = number(row[f"{product}_mw"])
                price = self._price(self.da_prices[hour], product, unit)
                self.exact[unit, f"{product}_day_ahead", hour] += mw * price
        return awards

    def _real_time(self, awards):
        for row in self.tables["rt_schedules"]:
            unit, end = row["resource"], instant(row["interval_end"])
            hour = hour_of(self.starts[end])
            weight = Fraction(int((end - self.starts[end]).total_seconds()), 3600)
            suspended = self._is_suspended(end)
            for product in MEETS if suspended else (*MEETS, "regulation"):
                change = number(row[f"{product}_mw"]) - awards.get((unit, hour, product), 0)
                price = self._price(self.rt_prices[end], product, unit)
                self.exact[unit, f"{product}_balancing", hour] += change * price * weight
            if not suspended:
                self._performance(row, end, hour, weight, awards.get((unit, hour, "regulation"), 0))

    def _performance(self, row, end, hour, weight, da_mw):
        unit, rt_mw = row["resource"], number(row["regulation_mw"])
        k = number(row.get("performance_index"), 6)
        if k is None:
            k = self._index_from_telemetry(unit, end) if unit in self.telemetry else 1
        rt_price = self._price(self.rt_prices[end], "regulation", unit)
        if self.day < date(2013, 6, 26):
            self.exact[unit, "regulation_performance", hour] -= (1 - k) * rt_mw * rt_price * weight
            return
        extra = max(0, rt_mw - da_mw)
        higher = max(rt_price, self._price(self.da_prices[hour], "regulation", unit))
        worth = extra * rt_price + (rt_mw - extra) * higher
        self.exact[unit, "regulation_performance", hour] -= (
            Fraction(11, 10) * (1 - k) * worth * weight
        )
        if moved := number(row.get("movement_mw")):
            price = self._price(self.rt_prices[end], "movement", unit)
            self.exact[unit, "regulation_movement", hour] += moved * price * k

    def _telemetry(self):
        samples = defaultdict(list)
        for row in self.tables["agc"]:
            sample = (instant(row["time"]), number(row["agc_mw"]), number(row["actual_mw"]))
            samples[row["resource"]].append(sample)
        return {unit: list(zip(*sorted(rows), strict=True)) for unit, rows in samples.items()}

    def _index_from_telemetry(self, unit, end):
        times, basepoints, outputs = self.telemetry[unit]
        errors = 0
        for n in range(bisect_right(times, self.starts[end]), bisect_right(times, end)):
            if times[n].second in (0, 30):
                recent = basepoints[bisect_left(times, times[n] - timedelta(seconds=30)) : n]
                if recent:
                    errors += max(0, outputs[n] - max(recent), min(recent) - outputs[n])
        seconds = int((end - self.starts[end]).total_seconds())
        margin = number(self.units[unit]["regulation_rate"]) * Fraction(seconds, 60)
        return round_to(min(1, max(0, (margin - errors) / margin + Fraction(1, 10))), 6)

    def _undergeneration(self):
        limits = {}
        dispatched = [
            r for r in self.tables["rt_schedules"] if r.get("basepoint_mw") not in (None, "")
        ]
        for row in sorted(dispatched, key=lambda row: instant(row["interval_end"])):
            unit, end = row["resource"], instant(row["interval_end"])
            basepoint, actual = number(row["basepoint_mw"]), number(row["actual_mw"])
            tolerance = Fraction(3, 100) * number(self.units[unit]["uol_mw"])
            seconds = int((end - self.starts[end]).total_seconds())
            lowest = -inf if self.units[unit].get("kind") == "storage" else 0
            actual = max(lowest, actual)
            previous = limits.get(unit, max(lowest, actual - tolerance))
            lagged = Fraction(900 * previous + seconds * (basepoint - tolerance), 900 + seconds)
            limits[unit] = limit = round_to(max(lowest, min(basepoint - tolerance, lagged)), 4)
            if actual < limit and not number(row["regulation_mw"]) and not self._is_suspended(end):
                price = self._price(self.rt_prices[end], "regulation", unit)
                self.exact[unit, "undergeneration", hour_of(self.starts[end])] -= (
                    (basepoint - actual) * price * Fraction(seconds, 3600)
                )

    def _round_supplier_lines(self):
        for (unit, charge, hour), amount in self.exact.items():
            self.lines[self.units[unit]["participant"], unit, charge, hour] = round_to(amount, 2)

    def _pickups(self):
        calls = defaultdict(list)
        for row in self.tables["pickups"]:
            tripped = str(row["tripped"]).lower() == "true"
            megawatts = number(row["requested_mw"]), number(row["delivered_mw"])
            calls[row["resource"]].append((hour_of(instant(row["time"])), tripped, *megawatts))
        for unit, rows in calls.items():
            who = self.units[unit]["participant"]
            requested = sum(asked for _, tripped, asked, _ in rows if not tripped)
            delivered = sum(given for _, tripped, _, given in rows if not tripped)
            ratio = min(1, delivered / requested) if requested else 1
            for hour in self.da_prices:
                base = max(0, sum(self.lines.get((who, unit, c, hour), 0) for c in RESERVE_CHARGES))
                now = [(tripped, given) for when, tripped, _, given in rows if when == hour]
                if not any(tripped for tripped, _ in now):
                    kept = 0 if now and not any(given for _, given in now) else ratio
                    self.lines[who, unit, "pickup_adjustment", hour] = round_to(
                        base * (kept - 1), 2
                    )

    def _charge_load(self):
        reserves, regulation = defaultdict(Fraction), defaultdict(Fraction)
        for (_, _, charge, hour), amount in self.lines.items():
            is_reserve = charge in RESERVE_CHARGES or charge == "pickup_adjustment"
            (reserves if is_reserve else regulation)[hour] += amount
        load = defaultdict(lambda: defaultdict(Fraction))
        withdrawn = defaultdict(lambda: defaultdict(Fraction))
        for row in self.tables["loads"]:
            hour, who, mwh = instant(row["hour_start"]), row["participant"], number(row["load_mwh"])
            load[hour][who] += mwh
            withdrawn[hour][who] += mwh + (number(row.get("export_mwh")) or 0)
        for hour in sorted(self.da_prices):
            net = regulation[hour] - self.surplus
            self.surplus = max(0, -net)
            for charge, pool, weights in (
                ("reserve_charge", reserves[hour], withdrawn[hour]),
                ("regulation_charge", max(0, net), load[hour]),
            ):
                for who, share in largest_remainder(pool, weights).items() if pool else []:
                    self.lines[who, "", charge, hour] = -share

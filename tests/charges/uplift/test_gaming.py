"""Seeded fleets that try to be overpaid. Most gamers have an honest twin with the same costs.

Each expectation is a unit's profit by its own bids, calculated here in fractions.
"""

from collections import defaultdict
from fractions import Fraction
from random import Random

import pytest

from settlement.charges.uplift.payments import PAYMENTS
from tests.charges.suppliers import SupplierDay

GUARANTEES = [charge.name for charge in PAYMENTS]
HOURS = (13, 14, 15)
ROUNDING = Fraction(5, 100)
FLEXIBLE = ("iso_flexible", "self_flexible")


class Costs:
    """A unit's true costs, which are also its reference bids."""

    def __init__(self, random):
        self.minimum = random.randint(20, 80)
        self.at_minimum = self.minimum * random.randint(20, 90)
        self.start = random.randint(1, 20) * 500
        tops = [*sorted(random.sample(range(90, 300), 2)), 400]
        self.steps = list(zip(tops, sorted(random.sample(range(10, 110), 3)), strict=True))

    def of(self, mw):
        """An hour at that output."""
        cost, below = self.at_minimum * min(1, Fraction(mw) / self.minimum), self.minimum
        for top, price in self.steps:
            cost, below = cost + price * max(0, min(mw, top) - below), top
        return cost


class Fleet(SupplierDay):
    def __init__(self, seed):
        super().__init__()
        self.random = Random(seed)
        self.lbmps = {hour: self.random.sample(range(5, 150), 2) for hour in HOURS}
        for hour, (da, rt) in self.lbmps.items():
            self.lbmp(da, rt, hour)

    def draws(self):
        return [(n, Costs(self.random)) for n in range(25)]

    def offer(self, name, costs, hour, market, mode="iso_flexible", start=0, steps=None):
        where = {"resource": name, "hour": hour}
        minimum = {"min_gen_mw": costs.minimum, "min_gen_cost": costs.at_minimum}
        self.unit(name).commit(market, mode, start_cost=start, **minimum, **where)
        self.bid(market, *((top, price, price) for top, price in steps or costs.steps), **where)
        return self.hourly("availability_bids", market, **where, spin_bid=2, regulation_bid=0)

    def offer_both(self, name, costs, hour, mode="iso_flexible"):
        return self.offer(name, costs, hour, "da", mode).offer(name, costs, hour, "rt", mode)

    def run(self, name, hour, sold, basepoint, actual, **columns):
        rt = {"basepoint_mw": basepoint, "actual_mw": actual, **columns}
        return self.schedule(hour, {"energy_mw": sold}, rt, name)

    def paid(self, *others):
        """Each unit's guarantees, and its lines of the other charges named."""
        sums = defaultdict(Fraction)
        for line in self.result().lines.to_dicts():
            if line["charge"] in (*GUARANTEES, *others):
                sums[line["resource"]] += Fraction(line["amount"])
        return sums


@pytest.fixture(params=[1, 2])
def fleet(request):
    return Fleet(request.param)


def test_a_failed_start_or_a_trickle_earns_next_to_nothing(fleet):
    fleet.event("max_gen_pickup", 0, 15, hour=15)
    units = fleet.draws()
    for n, costs in units:
        hour, mode = fleet.random.choice(HOURS), fleet.random.choice(["iso_flexible", "self_fixed"])
        for name, output in (("FAILS", fleet.random.choice([0, -1])), ("TRICKLES", "0.01")):
            fleet.offer(f"{name}{n}", costs, hour, "rt", mode, costs.start)
            fleet.run(f"{name}{n}", hour, 0, costs.minimum, output)
        for name, output in (("OFF", 0), ("LINGERS", "0.01")):
            fleet.offer_both(f"{name}{n}", costs, 14).run(f"{name}{n}", 14, 85, 0, output)
    paid = fleet.paid()
    for n, costs in units:
        share = Fraction(1, 100) / costs.minimum
        assert paid[f"FAILS{n}"] == 0
        assert paid[f"TRICKLES{n}"] <= (costs.start + costs.at_minimum) * share + ROUNDING
        assert paid[f"LINGERS{n}"] <= paid[f"OFF{n}"] + costs.at_minimum * share + ROUNDING
    assert any(paid[f"TRICKLES{n}"] for n, _ in units)


def test_self_committing_the_good_hours_gains_nothing(fleet):
    losses, tempted = {}, 0
    for n, costs in fleet.draws():
        sold = fleet.random.randint(costs.minimum, 400)
        profits = {hour: sold * fleet.lbmps[hour][0] - costs.of(sold) for hour in HOURS}
        for hour, profit in profits.items():
            own = fleet.random.choice(["self_flexible", "self_fixed"])
            for name, mode in (("HONEST", "iso_flexible"), ("GAMER", own)):
                fleet.offer(f"{name}{n}", costs, hour, "da", mode if profit > 0 else "iso_flexible")
                fleet.run(f"{name}{n}", hour, sold, sold, sold)
        losses[n] = max(0, -sum(profits.values()))
        tempted += min(profits.values()) < 0 < max(profits.values())
    paid = fleet.paid()
    assert tempted
    for n, loss in losses.items():
        assert paid[f"GAMER{n}"] <= paid[f"HONEST{n}"] == loss


def test_raising_a_bid_before_a_cut_gains_nothing(fleet):
    units, hour = fleet.draws(), max(HOURS, key=lambda hour: fleet.lbmps[hour][1])
    for n, costs in units:
        steps, step = list(costs.steps), fleet.random.randrange(3)
        steps[step] = (steps[step][0], steps[step][1] + fleet.random.choice([1, 900]))
        cut = fleet.random.randint(0, 300)
        for name, bid in ((f"HONEST{n}", None), (f"GAMER{n}", steps)):
            fleet.offer(name, costs, hour, "da", "self_flexible")
            fleet.offer(name, costs, hour, "rt", steps=bid).run(name, hour, 400, cut, cut)
    paid = fleet.paid()
    assert any(paid[f"HONEST{n}"] for n, _ in units)
    assert not any(paid[f"GAMER{n}"] for n, _ in units)


def test_a_regulating_unit_that_follows_its_signal_ends_as_at_its_base_point(fleet):
    gains = defaultdict(Fraction)
    for n, costs in fleet.draws():
        mode = fleet.random.choice(FLEXIBLE)
        for hour in HOURS:
            sold = fleet.random.choice([0, fleet.random.randint(costs.minimum, 400)])
            basepoint = fleet.random.randint(costs.minimum + 40, 360)
            signal = basepoint + fleet.random.randint(-40, 40)
            for name, mw in ((f"STEADY{n}", basepoint), (f"FOLLOWS{n}", signal)):
                regulating = {"regulation_mw": 40, "agc_basepoint_mw": mw}
                fleet.offer_both(name, costs, hour, mode)
                fleet.run(name, hour, sold, basepoint, mw, **regulating)
                gains[name] += (mw - sold) * fleet.lbmps[hour][1] - costs.of(mw)
    paid = fleet.paid("regulation_revenue_adjustment")
    assert any(paid[name] for name in gains if name.startswith("STEADY"))
    for n in range(len(gains) // 2):
        steady, follows = (gains[name] + paid[name] for name in (f"STEADY{n}", f"FOLLOWS{n}"))
        assert abs(follows - steady) <= ROUNDING


def test_a_flexible_unit_that_is_cut_keeps_its_day_ahead_margin_and_no_more(fleet):
    lost = {}
    for hour in HOURS:
        fleet.price(hour, "spin", da=5, rt=30)
    for n, costs in fleet.draws():
        name, hour = f"UNIT{n}", fleet.random.choice(HOURS)
        sold, spin = fleet.random.randint(costs.minimum, 400), fleet.random.randint(0, 50)
        kept, held = fleet.random.randint(0, sold), fleet.random.randint(0, spin)
        fleet.offer(name, costs, hour, "da", "self_flexible")
        fleet.offer(name, costs, hour, "rt", fleet.random.choice(FLEXIBLE))
        rt = {"basepoint_mw": kept, "actual_mw": kept, "spin_mw": held}
        fleet.schedule(hour, {"energy_mw": sold, "spin_mw": spin}, rt, name)
        bought_back = (sold - kept) * fleet.lbmps[hour][1] + (spin - held) * 30
        lost[name] = bought_back - (costs.of(sold) - costs.of(kept)) - (spin - held) * 2
    paid = fleet.paid()
    assert max(lost.values()) > 0
    for name, loss in lost.items():
        assert abs(paid[name] - max(0, loss)) <= ROUNDING

"""What holds in every real-time interval of seeded markets, calm or disturbed."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from settlement.market_design.clearing.model.dispatch import in_turn
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.real_time import pooling
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.clearing.settlement_export import energy_bills, settle
from tests.market_design.clearing.cases import (
    COARSE,
    HOURS,
    at,
    case_of,
    cleared,
    dispatcher_of,
    unit,
)
from tests.market_design.clearing.seeded import varied_market

INTERVALS = 54
NEEDS = {"NYCA spin": 60, "NYCA total10": 150, "NYCA total30": 260, "NYCA regulation": 10}
# The highest price of each demand curve on the tests' day.
TOPS = {"spin": 775, "total10": 750, "total30": 750, "regulation": 775}
seeds = pytest.mark.parametrize("seed", range(3))


def fleet(seed):
    random = np.random.default_rng(seed)

    def drawn(low, high):
        return round(random.uniform(low, high), 1)

    steam = [
        unit(
            f"S{n}",
            200,
            {120: drawn(10, 30), 200: drawn(30, 50)},
            min_mw=drawn(20, 50),
            ramp_rate=drawn(2, 4),
            emergency_rate=5,
            spin_price=drawn(0, 5),
            regulation_price=drawn(5, 9),
            regulation_rate=2,
        )
        for n in range(4)
    ]
    turbines = [
        unit(
            f"T{n}",
            60,
            drawn(70, 120),
            min_mw=drawn(10, 40),
            committed=False,
            start_cost=drawn(0, 400),
            min_down_hours=n % 2,
            ramp_rate=6,
            **{offer: 1},
        )
        for n, offer in enumerate(("nonsync_price", "nonsync_price", "nonsync30_price"))
    ]
    return [unit("BIG", drawn(320, 520), 5), *steam, *turbines], drawn(880, 960)


@cache
def day(seed, is_calm=False):
    """BIG is out from 00:20 to 01:05, and then the load errs for a while."""
    units, load = fleet(seed)
    loads = [
        {"zone": "A", "hour_start": hour, "load_mw": load + 20 * (n % 2)}
        for n, hour in enumerate(HOURS)
    ]
    disturbances = {
        "outages": [{"resource": "BIG", "start": at(20), "end": at(65)}],
        "load_errors": [{"zone": "A", "start": at(50), "end": at(90), "error_mw": 90}],
    }
    ahead = cleared(units, loads, NEEDS, **({} if is_calm else disturbances))
    dispatcher = dispatcher_of(ahead)
    intervals = [dispatcher.clear_next() for _ in range(INTERVALS)]
    found, given = in_turn([each.dispatch for each in intervals]), {u["resource"]: u for u in units}

    def figure(name, otherwise=np.inf):
        return np.array([[given[r].get(name, otherwise)] for r in ahead.case.resources["resource"]])

    return SimpleNamespace(
        constraints=ahead.case.constraints,
        found=found,
        on=found.on > 0,
        reserve=found.award_mw[:3].sum(axis=0).round(4),
        figure=figure,
        shed=np.array([each.shed_mw.sum() for each in intervals]).round(4),
        in_pickup=np.array([each.in_own_pickup for each in intervals]),
    )


@seeds
def test_no_price_is_above_its_curve(seed):
    run = day(seed)
    for n, (region, requirement) in enumerate(run.constraints):
        if region == "NYCA":
            assert run.found.shadow_price[n].max() <= TOPS[requirement] + 1e-4
    assert run.found.shadow_price.max() > 700
    # Within its first 200 MW, the 30-minute curve is $40.
    thirty = run.constraints.index(("NYCA", "total30"))
    is_shallow = run.found.short_mw[thirty].sum(axis=0) < 199
    assert run.found.shadow_price[thirty, is_shallow].max() <= 40 + 1e-4


@seeds
def test_every_mw_of_reserve_can_be_delivered_in_its_time(seed):
    run = day(seed)
    spin, nonsync, thirty, _ = run.found.award_mw - 1e-4
    rate = run.figure("emergency_rate", 6)
    assert (spin <= 10 * rate * run.on).all()
    assert ((spin + thirty <= 30 * rate) | ~run.on).all()
    assert (nonsync <= 60 * ~run.on * np.isfinite(run.figure("nonsync_price"))).all()
    assert (run.found.energy_mw + run.reserve <= run.figure("uol_mw") + 1e-3).all()
    for unit_, stop in np.argwhere(run.on[:, :-1] & ~run.on[:, 1:]):
        rest = int(12 * run.figure("min_down_hours", 0)[unit_, 0])
        assert not run.reserve[unit_, stop + 1 : stop + 1 + rest].any()


@seeds
def test_reserve_is_called_before_load_is_shed(seed):
    run = day(seed)
    rise = np.diff(run.found.energy_mw, axis=1, prepend=0)
    starts_soon = np.array([run.on[:, n : n + 6].any(axis=1) for n in range(INTERVALS)]).T
    is_called = np.where(run.on, rise >= 5 * run.figure("emergency_rate", 6) - 1e-3, starts_soon)
    assert run.shed.any()
    assert (is_called | (run.reserve == 0))[:, run.shed > 0].all()


@seeds
def test_no_unit_passes_its_rate(seed):
    run = day(seed)
    move, stays_on = np.diff(run.found.energy_mw, axis=1), run.on[:, :-1] & run.on[:, 1:]
    normal = run.figure("ramp_rate")
    held = np.maximum.accumulate(run.reserve, axis=1)[:, :-1] > 0
    fastest = np.where(
        held & run.in_pickup[1:], np.maximum(run.figure("emergency_rate", 0), normal), normal
    )
    assert ((move <= 5 * fastest + 1e-4) & (-move <= 5 * normal + 1e-4))[stays_on].all()
    stops = run.on[:, :-1] & ~run.on[:, 1:]
    assert (-move <= run.figure("min_mw", 0) + 5 * normal + 1e-4)[stops].all()


@seeds
def test_after_a_passing_outage_the_dispatch_returns_to_the_calm_days(seed):
    disturbed, calm = day(seed), day(seed, is_calm=True)
    assert not calm.shed.any()
    assert (disturbed.on != calm.on).any()
    assert disturbed.found.energy_mw[:, -6:] == pytest.approx(calm.found.energy_mw[:, -6:])


def test_a_calm_day_of_starts_and_stops_sheds_no_load():
    ahead = clear(case_of(varied_market(3)), mip_gap=0.01)
    dispatcher = dispatcher_of(ahead)
    assert np.diff(ahead.dispatch.on[:, :8]).any()
    assert not any(dispatcher.clear_next().imbalance_mw.round(4).any() for _ in range(8 * 12))


def test_a_pool_of_similar_units_starts_only_as_many_as_are_needed(monkeypatch):
    monkeypatch.setattr(pooling, "MOST_UNPOOLED", 0)
    monkeypatch.setattr(pooling, "_COST_BANDS", 1)
    turbines = [
        unit(f"T{n}", 20, 60 - n, min_mw=20, committed=False, nonsync_price=1) for n in range(6)
    ]
    rows = [{"zone": "A", "start": at(0), "end": at(300), "error_mw": 60}]
    dispatcher = dispatcher_of(cleared([unit("BASE", 100, 10), *turbines], 90, load_errors=rows))
    second = [dispatcher.clear_next() for _ in range(2)][1]
    assert second.dispatch.energy_mw[:, 0].round(4).tolist() == [90, 0, 0, 0, 20, 20, 20]


@seeds
def test_the_bills_of_a_disturbed_day_sum_to_zero(seed):
    units, load = fleet(seed)
    outage = {"resource": "BIG", "start": HOURS[seed + 1], "end": HOURS[seed + 3]}
    error = {"zone": "A", "start": HOURS[2], "end": HOURS[5], "error_mw": 90}
    done = clear_in_real_time(
        cleared(units, load, NEEDS, outages=[outage], load_errors=[error], rules=COARSE)
    )
    settled, energy = settle(done), dict(energy_bills(done).rows())
    assert settled.lines["amount"].sum() + settled.closing_surplus == 0
    assert sum(energy.values()) == 0
    # That row takes up what is left, so it must be no more than a cent for each other row.
    assert abs(energy.get("(rounding)", 0)) * 100 <= len(energy)

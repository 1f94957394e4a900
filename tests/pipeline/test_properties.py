"""What must hold for any market day."""

from collections import defaultdict
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import polars as pl
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from settlement.core.exact import divide, rounded, times
from tests.reference.model import Model, instant, round_to
from tests.support import NO_MW, MarketDay, amounts, iso

# Each era of regions and formulas, and both clock changes.
DAYS = {
    "2005-10-30": ["NYCA", "EAST", "LI"],
    "2014-03-09": ["NYCA", "EAST", "LI"],
    "2017-07-01": ["NYCA", "EAST", "SENY", "LI"],
    "2024-11-03": ["NYCA", "EAST", "SENY", "NYC", "LI"],
}


def decimals(high, places=4):
    return st.integers(0, high * 10**places).map(lambda units: Decimal(units).scaleb(-places))


@st.composite
def market_days(draw, events=True):
    """A few busy hours. Hypothesis chooses their shape, and seeds the many numbers in them."""
    day = MarketDay(draw(st.sampled_from(sorted(DAYS))))
    random = draw(st.randoms(use_true_random=True))
    places = draw(st.sampled_from([0, 1, 4]))

    def number(high, places=places):
        return Decimal(random.randint(0, high * 10**places)).scaleb(-places)

    zones = draw(st.lists(st.sampled_from("AFGJK"), min_size=1, max_size=3))
    day.tables["resources"] = [
        {"resource": f"U{n}", "participant": "GEN", "zone": zone, "uol_mw": 5000}
        for n, zone in enumerate(zones)
    ]
    for name in ("a", "B", "É", "007"):
        day.add("participants", participant=name, name=name)
        day.load(
            name, random.choice([100, number(900) + 1]), export_mwh=random.choice([0, number(50)])
        )
    constraints = [(r, need) for r in DAYS[day.day] for need in ("spin", "total10", "total30")]
    for hour in draw(
        st.sets(st.sampled_from([0, 1, 2, 12, day.hours[-1]]), min_size=1, max_size=3)
    ):
        off_grid = [day.at(hour, second=s) for s in draw(st.sets(st.integers(1, 3599), max_size=2))]
        ends = sorted({*day.ends(hour), *off_grid})
        for table, column, stamps in (
            ("da_shadow_prices", "hour_start", [day.at(hour)]),
            ("rt_shadow_prices", "interval_end", ends),
        ):
            day.tables[table] = [row for row in day.tables[table] if row[column] not in stamps]
            for stamp in stamps:
                binding = [
                    *random.sample(constraints, 4),
                    ("NYCA", "regulation"),
                    ("NYCA", "movement"),
                ]
                for region, need in binding:
                    row = {column: stamp, "region": region, "requirement": need}
                    day.add(table, **row, shadow_price=number(25))
        for unit in (row["resource"] for row in day.tables["resources"]):
            if random.random() < 0.8:
                award = {name: number(90) for name in NO_MW}
                day.add("da_schedules", resource=unit, hour_start=day.at(hour), **award)
            for end in ends:
                row = {name: number(90) for name in [*NO_MW, "movement_mw"]}
                day.add(
                    "rt_schedules",
                    resource=unit,
                    interval_end=end,
                    **row,
                    performance_index=number(1, 6),
                )
            for minute in random.sample(range(60), random.randint(0, 2)):
                day.add(
                    "pickups",
                    resource=unit,
                    time=day.at(hour, minute),
                    requested_mw=number(30) + 1,
                    delivered_mw=random.choice([0, number(40)]),
                    tripped=random.random() < 0.2,
                )
        if events and draw(st.booleans()):
            day.add("events", kind="max_gen_pickup", start=day.at(hour, 15), end=day.at(hour, 45))
    return day


@settings(max_examples=20)
@given(market_days(), decimals(5000, 2))
def test_amounts_equal_the_plain_calculation_and_pools_balance(day, opening):
    settled, model = day.settle(opening_surplus=opening), Model(day.day, day.tables, opening)
    assert amounts(settled.lines) == model.amounts()
    assert Fraction(settled.closing_surplus) == model.surplus

    reserves, regulation = defaultdict(Decimal), Decimal(0)
    for line in settled.lines.to_dicts():
        if line["charge"].startswith("regulation"):
            regulation += line["amount"]
        else:
            reserves[iso(line["period_start"])] += line["amount"]
    assert not any(reserves.values())
    assert regulation == opening - settled.closing_surplus


@settings(max_examples=8)
@given(market_days(), st.randoms(use_true_random=True))
def test_the_order_of_rows_does_not_matter(day, random):
    before = day.settle()
    for rows in day.tables.values():
        random.shuffle(rows)
    after = day.settle()
    assert after.lines.equals(before.lines)
    assert after.prices.equals(before.prices)
    assert after.notices == before.notices


@settings(max_examples=8)
@given(market_days(events=False), st.data())
def test_splitting_an_interval_changes_no_capacity_amount(day, data):
    before = day.settle().lines
    end = data.draw(
        st.sampled_from(sorted({r["interval_end"] for r in day.tables["rt_schedules"]}))
    )
    stamps = [day.start, *(instant(row["interval_end"]) for row in day.tables["rt_shadow_prices"])]
    start = max(stamp for stamp in stamps if stamp < instant(end))
    seconds = (instant(end) - start).seconds
    assume(seconds > 1)
    split = iso(start + timedelta(seconds=data.draw(st.integers(1, seconds - 1))))
    for table in ("rt_shadow_prices", "rt_schedules"):
        for row in [row for row in day.tables[table] if row["interval_end"] == end]:
            # Movement is a distance, not a rate, so it all stays in the second part.
            no_movement = {"movement_mw": 0} if table == "rt_schedules" else {}
            day.add(table, **row | no_movement | {"interval_end": split})
    assert amounts(day.settle().lines) == amounts(before)


@settings(max_examples=8)
@given(market_days())
def test_prices_cascade(day):
    prices = day.settle().prices.filter("paid")
    spin, nonsync, reserve30 = pl.col("spin"), pl.col("nonsync"), pl.col("reserve30")
    assert prices.filter((spin < nonsync) | (nonsync < reserve30)).is_empty()
    for product in ("spin", "nonsync", "reserve30"):
        a, f, g, j, k = (prices.filter(location=zone)[product] for zone in "AFGJK")
        assert ((a <= f) & (f <= g) & (g <= j) & (g == k)).all()


signed = st.integers(-(10**10), 10**10).map(lambda units: Decimal(units).scaleb(-4))


@given(signed, signed, decimals(1, 6), signed.filter(lambda value: abs(value) >= 1))
def test_exact_arithmetic_agrees_with_fractions(mw, price, ratio, divisor):
    row = pl.DataFrame({"mw": [mw], "price": [price], "ratio": [ratio], "divisor": [divisor]})
    product = times("mw", "price", "ratio", Decimal("1.1001"))
    found = row.select(a=product, b=divide(product, "divisor", 2), c=rounded(product, 4)).row(0)
    exact = Fraction(mw) * Fraction(price) * Fraction(ratio) * Fraction("1.1001")
    expected = [exact, round_to(exact / Fraction(divisor), 2), round_to(exact, 4)]
    assert list(map(Fraction, found)) == expected


def test_ties_round_away_from_zero():
    halves = pl.DataFrame({"cents": [5, 15, 25, -5, -25]})
    found = halves.select(divide("cents", 1000, 2)).to_series().cast(pl.String)
    assert found.to_list() == ["0.01", "0.02", "0.03", "-0.01", "-0.03"]

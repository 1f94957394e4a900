"""Why a line differs. The right amounts are calculated in bills.py."""

import random
from decimal import ROUND_HALF_UP, Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reconcile.bills import DAY, MAPPING, RIGHT, bill, changed, found
from tests.support import MarketDay


def test_a_right_bill_has_no_difference(check):
    result = check(RIGHT)
    assert result.lines["status"].to_list() == ["matched"] * 6
    assert (result.percent_checked, result.notices) == (100, ())


def test_each_plain_cause_is_named_and_one_line_gives_no_advice(check):
    rows = changed(
        {
            0: {"amount": "70.00"},
            1: {"quantity": 8, "amount": "73.36"},
            3: {"amount": "-200"},
            4: None,
        }
    )
    result = check([*rows, RIGHT[5], ("EAST", "spin_day_ahead", DAY, 20, 1, "4.00")])
    assert found(result.differences, "cause", "hour", "difference") == [
        ("duplicate", "HE 15", "-26.40"),
        ("missing", "HE 15", "-90.00"),
        ("price", "HE 9", "-10.00"),
        ("quantity", "HE 10", "-18.34"),
        ("sign", "HE 15", "-400.00"),
        ("unexpected", "HE 20", "4.00"),
    ]
    assert result.notices == ()
    assert found(result.differences.drop_nulls("unverified"), "cause") == [
        ("duplicate",),
        ("missing",),
    ]
    assert "The bill is $540.74 too low on 6 lines" in result.verdict


def test_the_calculation_shows_another_zones_price_and_another_index(check):
    # The west has only the state's price. At K = 0.8: 200 × 0.5 × 0.8, and 1.1 × 0.2 × 20 × 12.
    amounts = {0: "50.00", 1: "61.70", 2: "61.70", 4: "80.00", 5: "-52.80"}
    result = check(changed({n: {"amount": amount} for n, amount in amounts.items()}))
    assert set(found(result.differences, "cause", "detail")) == {
        ("zone_price", "The amount is at the price of zone A, B, C, D or E."),
        ("performance_index", "The bill takes the factor K as 0.8."),
    }
    assert "zone_price: 3 lines, by -$90.00" in repr(result)


def test_a_bill_that_ignores_the_index_is_not_said_to_lack_a_line(check):
    result = check(changed({4: {"amount": "100.00"}, 5: None}))
    assert found(result.differences, "status", "cause") == [
        ("different", "performance_index"),
        ("missing", "performance_index"),
    ]


def test_another_index_is_no_other_quantity_where_quantities_are_net_of_it(check):
    net = {4: {"quantity": 160, "amount": "80.00"}, 5: {"quantity": 4, "amount": "-52.80"}}
    assert found(check(changed(net)).differences, "cause") == [("performance_index",)] * 2
    assert found(check(changed({4: net[4]})).differences, "cause") == [("quantity",)]


def test_a_stretch_of_hours_is_shifted_though_one_of_them_agrees(check):
    result = check(changed({0: {"HE": 10}, 1: {"HE": 11}, 2: {"HE": 12}}))
    assert found(result.differences, "hour", "cause") == [
        (hour, "hour_shift") for hour in ("HE 10", "HE 12", "HE 9")
    ]
    assert result.notices == ()


def test_advice_comes_when_most_lines_point_to_the_mapping(check):
    (advice,) = check(RIGHT, mapping=MAPPING | {"hours": "beginning"}).notices
    assert "Check `hours`" in advice


def test_amounts_alone_tell_price_from_quantity(settled):
    # 7 MW at $8; 10 MW at $9.42; twice $91.70; and $201.13, which is no round MW or price.
    amounts = {0: "56.00", 1: "94.20", 2: "183.40", 3: "201.13"}
    rows = bill(changed({n: {"amount": amount} for n, amount in amounts.items()})).drop("quantity")
    assert found(settled.reconcile(rows, mapping=MAPPING).differences, "theirs", "cause") == [
        ("183.40", "duplicate"),
        ("201.13", "amount"),
        ("56.00", "quantity"),
        ("94.20", "price"),
    ]


def test_movement_is_billed_in_mw_before_the_index(check):
    """Ours is 180 MW after K = 0.9. The bill's 200 MW are no other quantity."""
    result = check(changed({4: {"amount": "108.00"}}))
    assert found(result.differences, "cause", "from_price", "from_quantity") == [
        ("price", "18.00", "0.00")
    ]


def cents(exact):
    return exact.quantize(Decimal("0.01"), ROUND_HALF_UP)


def random_day(choose, day):
    """Three units' awards and buy-backs, and the rows of their bill by MW × price."""
    market, rows = MarketDay(day), []
    for name in ("U1", "U2", "U3"):
        market.add("resources", resource=name, participant="GEN", zone="A", uol_mw=500)
    for hour in choose.sample(market.hours, 8):
        da, rt = (Decimal(choose.randrange(300, 3000)) / 100 for _ in range(2))
        market.price(hour, "spin", da=da, rt=rt)
        for name in ("U1", "U2", "U3"):
            award, cut = Decimal(choose.randrange(200, 900)) / 10, choose.choice([0, 3, 7, 11])
            market.schedule(hour, {"spin_mw": award}, {"spin_mw": award - cut}, resource=name)
            rows.append((name, "spin_day_ahead", hour, award, da))
            rows += [(name, "spin_balancing", hour, Decimal(-cut), rt)] if cut else []
    return market, rows


@settings(max_examples=15)
@given(st.integers(0, 10**9), st.sampled_from([DAY, "2024-03-10", "2024-11-03"]))
def test_planted_errors_are_found_and_no_others(seed, day):
    choose = random.Random(seed)
    market, rows = random_day(choose, day)
    sign, billed, planted = choose.choice([1, -1]), [], {}
    errors = ("price", "quantity", "duplicate", "sign", "missing", "unexpected", "hour_shift")
    used = {row[:3] for row in rows}
    for name, charge, hour, mw, price in rows:
        error = choose.choice(errors) if choose.random() < 0.2 else None
        other = (name, charge, hour + 1)
        if error in ("unexpected", "hour_shift") and (
            other in used or hour + 1 not in market.hours
        ):
            error = None
        forms = {
            "price": [(hour, mw, price + Decimal(choose.randrange(1, 200)) / 100)],
            "quantity": [(hour, mw + choose.choice([-2, -1, 1, 2]), price)],
            "duplicate": [(hour, mw, price)] * 2,
            "sign": [(hour, mw, -price)],
            "missing": [],
            "unexpected": [(hour, mw, price), (hour + 1, mw + 1, price + 1)],
            "hour_shift": [(hour + 1, mw, price)],
        }
        for at, quantity, rate in forms.get(error, [(hour, mw, price)]):
            billed.append(
                (name, charge, market.at(at), abs(quantity), sign * cents(quantity * rate))
            )
        wrong = {"unexpected": [hour + 1], "hour_shift": [hour, hour + 1]}.get(error, [hour])
        planted |= {(name, charge, market.at(at)): error for at in wrong if error}
    choose.shuffle(billed)
    frame = bill(billed, ("resource", "charge", "period_start", "quantity", "amount"))
    files = [frame] if choose.random() < 0.5 else [frame.head(20), frame.slice(20)]
    mapping = {"sign": "payments_positive" if sign > 0 else "charges_positive"}

    result = market.settle().reconcile(files, mapping=mapping)
    differences = result.differences.select("resource", "charge", "period_start", "cause").rows()
    assert {(r, c, at.isoformat()): cause for r, c, at, cause in differences} == planted
    assert (result.not_checked.height, result.notices) == (0, ())

"""Storage: 20 MW either way, with 10 MWh."""

from random import Random

import pytest

from settlement import InputError
from tests.charges.suppliers import REINSTATED, SupplierDay, notices, paid
from tests.reference.model import Model
from tests.support import amounts


def battery():
    return SupplierDay().unit(uol_mw=20, kind="storage", energy_mwh=10)


def test_the_revenue_adjustment_covers_the_whole_curve():
    """Sent from 4 MW to −16 at $50, it gives up 4 × 10 + 10 × 20 + 6 × 40 = $480 an hour."""
    day = battery().lbmp(rt=50).bid("rt", (-20, 1, 1), (-10, 10, 10), (0, 30, 30), (20, 40, 40))
    day.interval(15, regulation_mw=20, basepoint_mw=4, agc_basepoint_mw=-16, actual_mw=-16)
    result = day.result()
    assert paid(result, "regulation_revenue_adjustment") == ["120.00"]
    assert not notices(result, "below_bid_curve")


def test_the_first_step_begins_at_minus_the_operating_limit():
    day = battery().lbmp(rt=50).bid("rt", (20, 40, 40))
    day.interval(15, regulation_mw=20, basepoint_mw=0, agc_basepoint_mw=-24, actual_mw=-24)
    result = day.result()
    assert paid(result, "regulation_revenue_adjustment") == ["50.00"]  # 20 × 10 / 4
    assert notices(result, "below_bid_curve")


def test_its_opportunity_cost_in_scarcity_comes_from_its_curve_while_it_charges():
    day = battery().lbmp(rt=90).bid("rt", (0, 30), (20, 40)).event("scarcity_a", 0, 15)
    day.interval(15, spin_mw=8, basepoint_mw=-5, actual_mw=-5)
    assert paid(day.result(), "spin_balancing") == ["120.00"]  # 8 × (90 − 30) / 4


@pytest.mark.parametrize(
    ("unit", "top", "message"),
    [
        ({}, 0, "must be above 0, where a generator's curve begins"),
        ({"kind": "storage", "uol_mw": 20}, -21, "is below -20"),
        ({"energy_mwh": 10}, 5, "is only for storage"),
        ({"kind": "battery"}, 5, "one of generator, storage"),
    ],
)
def test_what_does_not_fit_the_kind_is_rejected(unit, top, message):
    with pytest.raises(InputError, match=message):
        SupplierDay().unit(**unit).bid("rt", (top, 10)).result()


def test_reserves_that_it_could_not_hold_for_an_hour_are_paid_with_a_notice():
    day = battery().price(14, "spin", da=2).schedule(13, {"spin_mw": 10, "regulation_mw": 5})
    result = day.schedule(14, {"spin_mw": 6, "reserve30_mw": 5}).result()
    assert paid(result, "spin_day_ahead") == ["12.00"]
    (owner, day_ahead), _ = notices(result, "above_stored_energy")
    assert owner == "GEN"
    assert "in the hour starting 2024-06-03T14:00" in day_ahead


def test_it_has_no_guarantee_and_is_told_so():
    day = battery().commit(start_cost=900).bid("da", (20, 90)).lbmp(da=10)
    result = day.schedule(14, {"energy_mw": 20}).result()
    assert result.lines.is_empty()
    assert notices(result, "storage_not_guaranteed")[0][0] == "GEN"


def test_under_the_reinstated_charges_too_only_storage_answers_for_what_it_draws():
    day = battery().unit("IDLE", uol_mw=20).price(14, "regulation", rt=4)
    for name in ("UNIT", "IDLE"):
        day.interval(15, name, basepoint_mw=0, actual_mw=-3)
    assert day.charged("dispatch_deviation", rules=REINSTATED) == {("UNIT", 14): "-2.80"}


def test_seeded_batteries_and_idle_generators_are_fined_as_the_plain_model_says():
    random, day = Random(1), SupplierDay(minutes=5).price(14, "regulation", rt=1000)
    for n in range(30):
        day.unit(f"UNIT{n}", uol_mw=20, kind=random.choice(["storage", "generator", None]))
        for minute in range(5, 61, 5):
            basepoint = random.choice([0, random.randint(-20, 20)])
            actual = f"{basepoint + random.uniform(-3, 1):.4f}"
            day.interval(minute, f"UNIT{n}", basepoint_mw=basepoint, actual_mw=actual)
    expected = Model(day.day, day.tables).amounts()
    assert len(expected) > 10
    assert amounts(day.result().lines) == expected

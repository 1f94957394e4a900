"""Notices for schedules that break §6.2 to §6.4."""

import re

from tests.charges.suppliers import SupplierDay, paid

ON, OFF = {"synchronised": True}, {"synchronised": False}


def breaches(result):
    """(code, market, resources) for each notice about a schedule."""
    pattern = r"The (day-ahead|real-time) schedule of ([A-Z0-9_, ]+) [a-z]"
    return {(n.code, *m.groups()) for n in result.notices if (m := re.match(pattern, n.message))}


def in_both(code, resources):
    return {(code, market, resources) for market in ("day-ahead", "real-time")}


def fleet(**schedules):
    """Units of 100 MW that can move 2 MW a minute, each with one schedule in both markets."""
    day = SupplierDay()
    for name, schedule in schedules.items():
        dispatch = {"basepoint_mw" if key == "energy_mw" else key: v for key, v in schedule.items()}
        day.unit(name, uol_mw=100, emergency_rate=2).schedule(14, schedule, dispatch, name)
    return day


def test_schedules_at_their_limits_pass():
    day = fleet(
        FULL={"energy_mw": 35, "spin_mw": 20, "reserve30_mw": 40, "regulation_mw": 5, **ON},
        FAST={"nonsync_mw": 100, **OFF},
        SLOW={"reserve30_mw": 100, **OFF},
    )
    assert breaches(day.result()) == set()


def test_each_limit():
    day = fleet(
        SUM={"energy_mw": 90, "spin_mw": 6, "regulation_mw": 5},
        DERATED={"nonsync_mw": 81},
        SPIN={"spin_mw": "20.1"},
        ABOVE40={"reserve30_mw": 60, **ON},
        ABOVE60={"reserve30_mw": 61, "spin_mw": 1},
    ).commit(resource="DERATED", mode="self_flexible", bid_uol_mw=80)
    assert breaches(day.result()) == {
        *in_both("above_operating_limit", "DERATED, SUM"),
        *in_both("above_spin_limit", "SPIN"),
        ("above_reserve30_limit", "day-ahead", "ABOVE40, ABOVE60"),
        ("above_reserve30_limit", "real-time", "ABOVE60"),
    }


def test_each_ground_of_ineligibility():
    spin = {"spin_mw": 5}
    day = fleet(
        BARRED=spin,
        REQUALIFIED=spin,
        OTHER_SERVICE=spin,
        FIXED=spin,
        OFF=spin | OFF,
        ON={"nonsync_mw": 5, **ON},
    ).commit(resource="FIXED", mode="self_fixed")
    for name, service, last in (
        ("BARRED", "reserves", None),
        ("REQUALIFIED", "reserves", "2024-06-02"),
        ("OTHER_SERVICE", "regulation", None),
    ):
        span = {"valid_from": "2024-05-01", "valid_to": last}
        day.add("disqualifications", resource=name, service=service, **span)
    assert breaches(day.result()) == {
        *in_both("disqualified", "BARRED"),
        *in_both("fixed_unit", "FIXED"),
        *in_both("not_synchronised", "OFF"),
        *in_both("already_synchronised", "ON"),
    }


def test_a_breach_settles_as_given_and_each_owner_hears_only_of_its_own():
    day = fleet(MINE={"spin_mw": 30}, THEIRS={"spin_mw": 30}).price(14, "spin", da=2)
    result = day.unit("THEIRS", participant="LSE", emergency_rate=2).result()
    assert paid(result, "spin_day_ahead") == ["60.00", "60.00"]
    told = [(n.participant, "MINE" in n.message, "THEIRS" in n.message) for n in result.notices]
    assert {row for row in told if any(row[1:])} == {("GEN", True, False), ("LSE", False, True)}

"""Differences are grouped into incidents, and a cause is named only beyond chance."""

import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest

from settlement import settle_day
from tests.reconcile.bills import MAPPING, bill, changed, found
from tests.reconcile.planted import BALANCING, LOAD, SPIN, UNITS, Company, cents

KINDS = {
    *("price", "quantity", "zone_price", "performance_index", "dropped_interval", "hour_shift"),
    *("interval_rounding", "missing", "sign", "duplicate", "unexpected", "load_share"),
    *("monthly_quantity", "unknown"),
}


@pytest.fixture(scope="module")
def company():
    company = Company(seed=1)
    company.settled = company.settle()
    return company


def named_causes(company, seed):
    """(planted, named) for each finding, once its lines are seen to be just those planted."""
    amounts, planted = company.plant(random.Random(seed))
    incidents = company.settled.reconcile(company.bill(amounts))._found.incidents
    hour = pl.col("period_start").dt.convert_time_zone("America/New_York").dt.hour()
    lines = incidents.select("resource", "charge", hour, "id", "cause").rows()
    assert {line[:3] for line in lines} == planted.keys()
    return [(kind, cause) for kind, _, cause in {(planted[line[:3]], *line[3:]) for line in lines}]


def test_no_planted_incident_is_given_a_wrong_cause(company):
    named = Counter(pair for seed in range(6) for pair in named_causes(company, seed))
    assert [pair for pair in named if pair[1] not in (pair[0], "unknown")] == []
    assert {cause for kind, cause in named if cause == kind} == KINDS
    assert sum(n for (kind, cause), n in named.items() if kind == cause) > 0.8 * named.total()


def test_one_fault_in_every_resource_is_one_finding(company):
    amounts = {key: amount for key, amount in company.right().items() if key[2] != 9}
    findings = company.settled.reconcile(company.bill(amounts)).findings
    assert findings["cause", "lines"].rows() == [("missing", 5 * len(UNITS) + 1)]


def test_two_causes_side_by_side_in_one_charge_are_told_apart(company):
    amounts, facts = company.right(), company.facts
    for hour in (6, 7, 8):
        amounts["U1", SPIN, hour] = facts["U1", hour]["mw"] * facts["U1", hour]["west"]
        amounts["U1", SPIN, hour + 3] -= 2 * facts["U1", hour + 3]["price"]
    # A cent too low in every hour is no rounding that we can show.
    amounts |= {
        ("U2", BALANCING, h): amounts["U2", BALANCING, h] - Fraction(1, 100) for h in range(4, 20)
    }
    # The load's meter reads 4% high.
    amounts |= {
        ("", LOAD, h): cents(amounts["", LOAD, h] * Fraction(104, 100)) for h in range(12, 18)
    }
    findings = company.settled.reconcile(company.bill(amounts)).findings
    assert findings["cause", "lines"].rows() == [
        ("unknown", 16),
        ("zone_price", 3),
        ("quantity", 3),
        ("load_share", 6),
    ]
    assert "about 4.0% above ours" in findings["detail"][-1]


def test_one_amount_that_fits_a_price_proves_no_cause(settled):
    """One amount in ten is 10 MW at some price in cents."""
    rows = bill(changed({1: {"amount": "94.20"}})).drop("quantity")
    result = settled.reconcile(rows, mapping=MAPPING)
    assert found(result.differences, "cause") == [("price",)]
    assert found(result.findings, "cause", "lines", "difference") == [("unknown", "1", "2.50")]


def test_a_price_is_not_said_to_differ_from_itself(check):
    result = check(changed({4: {"amount": "90.01"}}))
    assert found(result.differences, "cause", "detail") == [
        ("amount", "The bill has our quantity and price, but not our amount.")
    ]


def test_the_share_that_leaves_out_exports(shared):
    folder = shared / "open-faults" / "participant" / "invented-cause"
    result = settle_day("2025-11-21", folder / "data").reconcile(folder / "bill.csv")
    assert result.findings["cause", "lines", "difference", "detail"].rows() == [
        ("load_share", 24, Decimal("-17.70"), "The bill's share of the pool leaves out exports.")
    ]
    assert set(result.differences["cause"]) == {"load_share"}

"""Where constraints or offers tie, nothing that is paid depends on names or row order."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from settlement.market_design.nodal.study import study_nodal
from tests.market_design.grids import at_noon, busy_triangle, table, triangle

IDS = {
    "bus": ("bus", "from_bus", "to_bus", "sink_bus"),
    "resource": ("resource",),
    "branch": ("branch",),
    "trade": ("trade",),
}
REGISTERS = {"bus": "buses", "resource": "units", "branch": "branches", "trade": "virtuals"}


def test_a_price_that_two_constraints_could_carry_agrees_with_the_marginal_value():
    # AB binds with B lost, under both sr and secr, as all the secr is at B and is lost with it.
    # Were the $60 on the secr constraint, SB would be paid 2 + 60/3 for reserve that is worth $2.
    tables = triangle(ab=40)
    tables["units"] = table("""
        resource participant bus min_mw max_mw online sr_price secr_price
        GA       PA          A   0      200    true   1        -
        GB       PB          B   0      200    true   4        -
        SB       PB          B   0      200    false  -        2""")
    tables["energy_steps"] = table("resource up_to_mw price \n GA 200 10 \n GB 200 30 \n SB 200 99")
    tables["reserve_demand"] = table("product up_to_mw price \n sr 24 850 \n secr 50 300")
    tables["branches"] = tables["branches"].with_columns(penalty_price=500)
    study = study_nodal(tables)
    secr = study.nodal.prices.filter(product="secr", bus="B")
    assert secr["price", "marginal_value"].row(0) == (2, 2)
    assert study.payments.filter(resource="SB")["amount"].to_list() == [100]


def test_units_that_offer_alike_share_equally():
    tables = triangle(ac=999) | {"commitments": at_noon("resource online \n GC false")}
    tables["units"] = tables["units"].with_columns(bus=pl.lit("A"), sr_price=1)
    tables["energy_steps"] = tables["energy_steps"].with_columns(price=10)
    awards = study_nodal(tables).nodal.awards
    assert sorted(awards["mw"]) == [12, 12, 75, 75]


def with_ties(seed):
    """Round figures, so that offers tie; every branch under every constraint, so that those do."""
    tables, random = busy_triangle(seed), np.random.default_rng(seed)
    units = tables["units"].with_columns(
        pl.col("^.*_price$").floordiv(5) + 1, ramp_rate=4, participant="resource"
    )
    limits = random.choice([40, 60], 3)
    return tables | {
        "units": units.with_columns(participant=pl.format("P{}", "resource")),
        "energy_steps": tables["energy_steps"].with_columns(pl.col("price") // 30 * 30),
        "branches": tables["branches"].with_columns(limit_mw=limits, sr=True, secr=True),
        "reserve_demand": tables["reserve_demand"].with_columns(up_to_mw=40),
    }


def disguised(tables, random):
    """Every id renamed so that its order changes, every table shuffled; and the names back."""
    back = {}
    for kind, columns in IDS.items():
        old = tables[REGISTERS[kind]][kind].to_list()
        new = {
            name: f"{kind}{n}" for name, n in zip(old, random.permutation(len(old)), strict=True)
        }
        back |= {alias: name for name, alias in new.items()}
        tables = {
            name: rows.with_columns(pl.col(c).replace(new) for c in columns if c in rows)
            for name, rows in tables.items()
        }
    return {name: rows[random.permutation(rows.height)] for name, rows in tables.items()}, back


def paid(study, back):
    frames = (study.nodal.prices, study.nodal.awards, study.payments, study.bills)
    named = (rows.with_columns(pl.selectors.string().replace(back)) for rows in frames)
    return [rows.sort(rows.columns).rows() for rows in named]


@pytest.mark.parametrize("seed", [1, *(n for n in range(2, 7))])
def test_no_price_award_or_bill_depends_on_names_or_row_order(seed):
    tables = with_ties(seed)
    renamed, back = disguised(tables, np.random.default_rng(seed))
    assert paid(study_nodal(renamed), back) == paid(study_nodal(tables), {})


@pytest.mark.parametrize("source", ["source", "source-buses-renamed"])
def test_the_reported_case_pays_its_marginal_value_under_either_naming(shared, source):
    study = study_nodal(shared / "faults" / "studies" / "nodal-pay-depends-on-bus-names" / source)
    line = study.payments.filter(resource="G12", charge="secr")
    assert line["amount"].to_list() == [Decimal("131.00")]

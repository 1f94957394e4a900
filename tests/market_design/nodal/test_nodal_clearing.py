"""The nodal clearing: cases worked on paper, and duals against perturbation."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from schemas.studies.nodal import PRODUCTS
from settlement import SettlementError
from settlement.market_design.nodal.case import read_case
from settlement.market_design.nodal.flows import DEPLOYMENTS, branch_flows
from settlement.market_design.nodal.model import NodalModel
from settlement.market_design.nodal.outcome import cleared
from settlement.market_design.nodal.prices import congestion_prices
from settlement.market_design.nodal.rts_gmlc import rts_gmlc_tables
from settlement.market_design.nodal.study import study_nodal
from tests.market_design.grids import FACTORS, at_noon, busy_triangle, table, triangle

NUDGE_MW = 0.001
PENALTY_PRICE = 2000


def prices_of(study, product, column="price"):
    return study.nodal.prices.filter(product=product)[column].to_list()


def awards_of(study, product):
    return dict(study.nodal.awards.filter(product=product)["resource", "mw"].rows())


def test_reserve_moves_to_where_it_can_be_delivered():
    # A's energy puts 100 MW on AC. The other 10 MW take 6 of reserve from A and 18 from B, so
    # both are marginal: $7 − 2/3 × $9 = $1, and $7 − 1/3 × $9 = $4.
    study = study_nodal(triangle(ac=110))
    assert awards_of(study, "sr") == {"GA": 6, "GB": 18}
    assert study.nodal.flows["shadow_price"].to_list() == [0, -9]
    assert prices_of(study, "sr") == [1, 4, 7]
    assert prices_of(study, "energy") == [10, 13, 16]
    assert study.bills.drop("change").rows() == [
        ("LSE", -1500 - 24, -150 * 16 - 78),
        ("PA", 1500 + 24, 1500 + 6),
        ("PB", 0, 72),
        ("(congestion rent)", 0, 150 * (16 - 10)),
    ]
    assert study.system_wide.flows["margin_mw"].to_list() == [10, -6]


def test_at_the_bus_whose_loss_binds_the_printed_price_is_paid_and_the_true_one_shown():
    # With B lost, AB carries a third of A's output, so A stops at 120 MW. A MW more at B is lost
    # with B and relieves nothing, though equation 30 credits it with 1/3 × $60.
    study = study_nodal(triangle(ab=40))
    assert awards_of(study, "energy") == {"GA": 120, "GB": 30}
    assert prices_of(study, "energy") == [10, 50, 30]
    assert prices_of(study, "energy", "marginal_value") == [10, 30, 30]
    assert prices_of(study, "sr") == [-16, 24, 4]
    assert prices_of(study, "sr", "marginal_value") == [-16, 4, 4]
    assert study.payments.filter(resource="GB")["amount"].to_list() == [30 * 50, 24 * 24]


def test_a_branch_can_be_exempt_from_a_constraint():
    tables = triangle(ac=110)
    study = study_nodal(tables | {"branches": tables["branches"].with_columns(sr=False)})
    assert awards_of(study, "sr") == {"GA": 24}


def test_a_shortage_prices_at_the_demand_curve_and_secondary_reserve_is_offline():
    tables = triangle(ac=999)
    tables["units"] = tables["units"].with_columns(ramp_rate=1, secr_price=2)
    tables["commitments"] = at_noon("resource online \n GC false")
    tables["reserve_demand"] = table("product up_to_mw price \n sr 24 850 \n secr 50 300")
    study = study_nodal(tables)
    assert awards_of(study, "sr") == {"GA": 10, "GB": 10}
    assert prices_of(study, "sr") == [850] * 3
    assert awards_of(study, "secr") == {"GC": 50}


def test_ramping_reserve_covers_the_expected_ramp_and_the_uncertainty():
    tables = triangle(ac=999) | {"uncertainty_factors": FACTORS}
    tables["units"] = tables["units"].with_columns(rur10_up_price=2, rur10_down_price=3)
    tables["forecasts"] = tables["forecasts"].with_columns(in_10_mw=157)
    tables["reserve_demand"] = table("product up_to_mw price \n rur10_up 5 99 \n rur10_down 4 99")
    study = study_nodal(tables)
    assert study.nodal.services["cleared_mw"].to_list() == [7 + 5, 4]
    assert awards_of(study, "rur10_down") == {"GA": 4}
    assert any("no solar" in str(notice) for notice in study.case.notices)


def test_a_virtual_trade_clears_only_in_the_money_and_only_day_ahead():
    virtuals = at_noon("""
        trade participant kind bus mw price
        V1    T           inc  C   5  9
        V2    T           inc  C   5  11
        V3    T           dec  C   7  11
        V4    T           dec  C   7  9""")
    tables = triangle(ac=999) | {"virtuals": virtuals}
    assert awards_of(study_nodal(tables), "energy") == {"GA": 150 - 5 + 7}
    assert awards_of(study_nodal(tables, "rt"), "energy") == {"GA": 150}


def test_an_infeasible_case_names_its_limit_unless_it_has_a_penalty_price():
    # With GC off, the least that AC can carry is a third of 150 MW.
    tables = triangle(ac=45) | {"commitments": at_noon("resource online \n GC false")}
    tables["branches"] = tables["branches"].with_columns(sr=False)
    with pytest.raises(SettlementError, match=r"energy limit of branch AC \(equation 9\).* 5 MW"):
        study_nodal(tables)
    tables["branches"] = tables["branches"].with_columns(penalty_price=900)
    flow = study_nodal(tables).nodal.flows.filter(constraint="energy")
    assert flow["margin_mw", "shadow_price"].row(0) == (-5, -900)


def check_duals(snapshot, buses):
    """Gives each bus a little more and a little less of each product, and solves again.

    Returns what was seen: the constraints that bind, and whether the exception came up.
    """
    model, grid, seen = NodalModel(snapshot), snapshot.grid, Counter()
    solution = model.solve(PRODUCTS)
    shadow, dispatch = model.shadow_prices(solution), model.dispatch(solution)
    congestion, lost = congestion_prices(grid, shadow.branches), np.zeros(len(grid.buses), bool)
    for name, prices in shadow.branches.items():
        flows, binds = branch_flows(snapshot, dispatch, name), np.abs(prices) > 1e-7
        seen[name] += binds.sum()
        margins = flows["margin_mw"].to_numpy()
        assert (margins[binds] < 1e-5).all()
        if DEPLOYMENTS[name].loses_a_bus:
            output = sum(dispatch.awards[product] for product in DEPLOYMENTS[name].products)
            generation = grid.by_bus(snapshot.unit_buses, output) + snapshot.renewables
            after = flows["flow_mw"].to_numpy()[:, None] - grid.shift_factors * generation
            for side in (after, -after):
                worst = np.maximum(side.max(axis=1), grid.limits)[:, None]
                lost |= (side > worst - 1e-5)[flows["enforced"].to_numpy()].any(axis=0)
        else:
            exceeded = flows["enforced"].to_numpy() & (margins < -1e-5)
            assert np.abs(prices[exceeded]) == pytest.approx(PENALTY_PRICE)

    def saving(row, mw):
        program = model.program
        program.row_lower[row] = program.row_upper[row] = mw
        cost = program.solve().cost
        program.row_lower[row] = program.row_upper[row] = 0
        return (solution.cost - cost) / mw

    for bus in sorted({*buses, *np.flatnonzero(lost)[:3]}):
        for product in PRODUCTS:
            row, value = model.supply_rows[product][bus], shadow.marginal_values[product][bus]
            more, less = saving(row, NUDGE_MW), saving(row, -NUDGE_MW)
            # At a corner the two slopes differ, and any value between them is a dual.
            assert more - 0.001 <= value <= less + 0.001
            seen["smooth" if less - more < 0.001 else "corner"] += 1
            printed = shadow.system[product] + congestion[product][bus]
            if abs(printed - value) > 1e-6:
                assert lost[bus]
                assert product in ("energy", "sr", "secr")
                seen["exception"] += 1
    return seen


def test_duals_agree_with_perturbation_on_three_buses():
    cases = (read_case(busy_triangle(seed), "da") for seed in (5, 7, 8, 9, 10, 17))
    seen = sum((check_duals(case.snapshots[0], range(3)) for case in cases), Counter())
    assert all(seen[name] for name in (*PRODUCTS, "exception")), seen
    assert seen["smooth"] > 4 * seen["corner"]


def test_the_printed_energy_price_is_what_more_load_costs_even_at_the_lost_bus():
    def solved(more_mw):
        tables = triangle(ab=40) | {"buses": table("bus reference_weight \n A 0 \n B 0 \n C 1")}
        at_b = tables["forecasts"].with_columns(bus=pl.lit("B"), now_mw=pl.lit(str(more_mw)))
        tables["forecasts"] = pl.concat([tables["forecasts"], at_b])
        return cleared(read_case(tables, "da"), ["energy", "sr"])

    assert solved(1).objective - solved(0).objective == pytest.approx(50)


def test_duals_agree_with_perturbation_on_rts_gmlc(shared):
    tables = rts_gmlc_tables(shared / "grids" / "rts-gmlc")
    # Tighter limits than its own, so that more kinds of constraint bind.
    tables["branches"] = tables["branches"].with_columns(pl.col("limit_mw") * 0.8)
    case = read_case(tables, "da")
    assert case.grid.shift_factors.shape == (120, 73)
    seen = sum((check_duals(case.snapshots[n], (0, 36, 72)) for n in (0, 4)), Counter())
    assert all(seen[name] for name in ("sr", "secr", "rur30", "exception")), seen
    assert seen["smooth"] > 4 * seen["corner"]


def test_the_study_runs_on_rts_gmlc(cli, shared, tmp_path):
    done = cli(
        "study", "nodal", "--rts-gmlc", shared / "grids" / "rts-gmlc", "--out", tmp_path / "o"
    )
    assert "sample data" in done.err
    assert pl.read_csv(tmp_path / "o" / "prices.csv").height == 8 * 6 * 73
    payments = pl.read_csv(
        tmp_path / "o" / "payments.csv", schema_overrides={"amount": pl.Decimal(18, 2)}
    )
    assert (
        payments.filter(pl.col("charge").is_in(["energy", "congestion_rent"]).not_())[
            "amount"
        ].sum()
        == 0
    )
    assert payments["amount"].sum() == 0


def test_the_samples_template_gives_the_samples_results(cli, tmp_path):
    sample = cli(
        "study", "nodal", "--sample", "--out", tmp_path / "a", "--template", tmp_path / "in"
    )
    again = cli("study", "nodal", "--source", tmp_path / "in", "--out", tmp_path / "b")
    assert again.out == sample.out
    assert "<svg" in (tmp_path / "b" / "report.html").read_text("utf-8")

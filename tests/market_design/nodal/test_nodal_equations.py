"""PJM's equations on a given dispatch. Every expected figure is worked in the comments."""

from decimal import Decimal

import polars as pl
import pytest

from settlement import InputError
from settlement.market_design.nodal.case import read_case
from settlement.market_design.nodal.page import nodal_report
from settlement.market_design.nodal.study import study_nodal
from tests.market_design.grids import FACTORS, at_noon, table, triangle

VIRTUALS = at_noon("""
    trade participant kind bus sink_bus mw
    V1    TRADER      inc  A   -        10
    V2    TRADER      dec  B   -        4
    V3    TRADER      utc  A   C        20""")
PRICES = {
    "system_prices": at_noon("""
        product    price
        energy     40.01
        sr         10
        secr       3
        rur10_up   25
        rur10_down 2
        rur30      20"""),
    "branch_prices": at_noon("""
        constraint branch shadow_price
        energy     L      -1
        sr         L      -2
        secr       L      -4
        rur10_up   L      -8
        rur10_down L      -16
        rur30      L      -32"""),
}


def given():
    return {
        "buses": table("bus \n A \n B \n C"),
        "branches": table("branch limit_mw \n L 66"),
        "shift_factors": table("branch bus shift_factor \n L A 0.5 \n L B -0.25 \n L C 0.1"),
        "units": table("""
            resource participant bus min_mw max_mw
            GA       PA          A   0      200
            GB       PB          B   0      200
            GC       PC          C   0      200"""),
        "dispatch": at_noon("""
            resource energy_mw sr_mw secr_mw rur10_up_mw rur10_down_mw rur30_mw
            GA       100       10    0       12          8             20
            GB       60        28    0       18          2             10
            GC       0         0     40      0           0             0"""),
        "forecasts": at_noon("""
            bus kind  participant now_mw in_10_mw in_30_mw
            B   load  LB          50     53       63
            C   load  LC          158    167      177
            A   solar PA          20     18       14
            A   wind  PA          7      8        9
            B   wind  PB          21     24       23"""),
        "uncertainty_factors": FACTORS,
    }


def by(rows, key, column):
    return {name: float(value) for name, value in rows.select(key, column).drop_nulls().rows()}


def test_expected_ramps_and_uncertainty():
    # In 10 minutes: 12 of load + 2 of lost sun − 4 of wind. In 30: 32 + 6 − 4, less those 10.
    services = study_nodal(given()).nodal.services
    ramps = {"rur10_up": 10, "rur10_down": -10, "rur30": 24}
    assert by(services, "product", "expected_ramp_mw") == ramps
    # Q is 30, 10 and 30, and a negative ramp takes nothing from it.
    assert by(services, "product", "uncertainty_mw") == {
        "rur10_up": 20,
        "rur10_down": 10,
        "rur30": 6,
    }


def test_uncertainty_is_placed_by_ramp_share_or_by_level_when_the_ramp_is_zero():
    ramps = study_nodal(given()).ramps.with_columns(node=pl.col("kind") + pl.col("bus"))
    nodes = ["loadB", "loadC", "solarA", "windA", "windB"]
    expected = {
        "ramp_share_10": [3 / 12, 9 / 12, 1, 1 / 4, 3 / 4],
        # From minute 10 to 30 wind moves +1 and −1, so it is shared by its levels, 8 and 24.
        "ramp_share_30": [10 / 20, 10 / 20, 1, 8 / 32, 24 / 32],
        "rur10_up_uncertainty_mw": [2.5, 7.5, 4, 1.5, 4.5],
        "rur10_down_uncertainty_mw": [1.25, 3.75, 2, 0.75, 2.25],
        "rur30_uncertainty_mw": [1.5, 1.5, 1.5, 0.375, 1.125],
    }
    for column, values in expected.items():
        assert by(ramps, "node", column) == pytest.approx(dict(zip(nodes, values, strict=True)))


@pytest.mark.parametrize(("market", "from_virtuals"), [("rt", 0), ("da", 5 + 1 + 8)])
def test_the_flow_of_every_constraint(market, from_virtuals):
    injections = {
        "energy": (127, 31, -158),
        "sr": (137, 59, -158),
        "secr": (137, 59, -118),
        "rur10_up": (112 + 26 - 5.5, 78 + 24 - 53 - 7, -167 - 7.5),
        # The load's downward uncertainty, where equation 23 prints the upward.
        "rur10_down": (92 + 26 + 2.75, 58 + 24 - 53 + 3.5, -167 + 3.75),
        "rur30": (132 + 23 - 5.5 - 1.875, 88 + 23 - 63 - 7 - 2.625, -177 - 7.5 - 1.5),
    }
    expected = {
        n: 0.5 * a - 0.25 * b + 0.1 * c + from_virtuals for n, (a, b, c) in injections.items()
    }
    flows = study_nodal(given() | {"virtuals": VIRTUALS}, market).nodal.flows
    assert by(flows, "constraint", "flow_mw") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("direction", [1, -1])
def test_margins_after_losing_the_bus_that_gives_most_relief(direction):
    tables = given()
    turned = pl.col("shift_factor").cast(pl.Float64) * direction
    tables["shift_factors"] = tables["shift_factors"].with_columns(turned)
    flows = study_nodal(tables).nodal.flows.filter(pl.col("lost_bus") == "B")
    # B's 60 + 28 + 21 MW hold back 27.25 MW, on flows of 37.95 and 41.95.
    worst = {"sr": 65.2 * direction, "secr": 69.2 * direction}
    assert by(flows, "constraint", "worst_flow_mw") == worst
    assert by(flows, "constraint", "margin_mw") == {"sr": 0.8, "secr": -3.2}


def test_a_dispatch_with_no_prices_reports_its_flows_and_pays_nothing():
    report = nodal_report(study_nodal(given()))
    assert report.figures == {"Constraints exceeded": "1"}
    assert not {"prices", "payments", "bills"} & set(report.tables)
    assert "-3.2000" in report.html()


def test_congestion_prices():
    prices = study_nodal(given() | PRICES).nodal.prices.filter(bus="A")
    assert by(prices, "product", "congestion_price") == {
        "rur30": -16,
        "rur10_up": -16 - 4,
        "rur10_down": 8,
        "secr": -2,
        "sr": -2 - 1,
        "energy": -3 - 20 - 8 - 0.5,
    }


def test_payments_are_exact_and_reserves_are_recovered_from_load():
    lines = study_nodal(given() | PRICES, "rt").payments
    # Five minutes of 100 MW at $8.51, 10 at $7, 12 at $5, 8 at $10 and 20 at $4.
    assert dict(lines.filter(resource="GA")["charge", "amount"].rows()) == {
        "energy": Decimal("70.92"),
        "sr": Decimal("5.83"),
        "rur10_up": Decimal("5.00"),
        "rur10_down": Decimal("6.67"),
        "rur30": Decimal("6.67"),
    }
    # GB adds 26.83 + 52.50 − 0.33 + 23.33 and GC 8.67. The $135.17 is shared as 50 to 158.
    assert dict(lines.filter(charge="reserve_charge")["participant", "amount"].rows()) == {
        "LB": Decimal("-32.49"),
        "LC": Decimal("-102.68"),
    }


def test_virtual_trades_settle_at_their_buses():
    # Energy is $8.51 at A, $55.76 at B and $33.71 at C.
    lines = study_nodal(given() | PRICES | {"virtuals": VIRTUALS}).payments
    amounts = lines.filter(participant="TRADER")["amount"].cast(pl.String).to_list()
    assert amounts == ["85.10", "-223.04", "170.20", "-674.20"]


def test_shift_factors_of_a_dc_network_follow_the_reference():
    tables = triangle(1, 1, 1)
    to_c = [1 / 3, -1 / 3, 0, 2 / 3, 1 / 3, 0, 1 / 3, 2 / 3, 0]
    assert read_case(tables, "da").grid.shift_factors.ravel() == pytest.approx(to_c)
    tables["buses"] = table("bus reference_weight \n A 1 \n B - \n C -")
    to_a = [0, -2 / 3, -1 / 3, 0, -1 / 3, -2 / 3, 0, 1 / 3, -1 / 3]
    assert read_case(tables, "da").grid.shift_factors.ravel() == pytest.approx(to_a)


def edited(tables, name, row, column, value):
    frame = tables[name].clone()
    frame[row, column] = value
    return tables | {name: frame}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited(given(), "dispatch", 0, "secr_mw", "1"), "row 1, column secr_mw.*equation 16"),
        (edited(given(), "units", 1, "bus", "Z"), "units, row 2, column bus, value 'Z'"),
        (given() | {"dispatch": given()["dispatch"].head(2)}, "no row for GC at 2024-07-16T12"),
        (given() | {"shift_factors": given()["shift_factors"].head(2)}, "branch L and bus C"),
        (given() | {"uncertainty_factors": FACTORS.head(1)}, "one for 30"),
        (given() | {"system_prices": PRICES["system_prices"].head(5)}, "no row for rur30"),
        (given() | {"virtuals": VIRTUALS.drop("sink_bus")}, "row 3, column sink_bus"),
        (edited(given(), "forecasts", 4, "time", "2024-07-16 13:00"), "wind of PB at bus B at"),
        (triangle(), "no branch with a limit_mw"),
        (triangle(9) | {"buses": table("bus \n A \n B \n C \n D")}, "no path joins bus D"),
        (edited(triangle(9), "branches", 1, "reactance", None), "row 2, column reactance"),
        (edited(triangle(9), "units", 0, "min_mw", "201"), "row 1, column min_mw"),
        (edited(triangle(9), "energy_steps", 2, "up_to_mw", "5"), "row 3, column max_mw"),
        (
            triangle(9) | {"reserve_demand": table("product up_to_mw price \n sr 1 5 \n sr 2 6")},
            "row 2, column price",
        ),
    ],
)
def test_a_malformed_case_names_the_row_at_fault(tables, message):
    with pytest.raises(InputError, match=message):
        study_nodal(tables)

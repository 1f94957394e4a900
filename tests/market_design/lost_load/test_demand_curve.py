"""Demand curves from the value of lost load."""

import itertools
import math
from datetime import date
from decimal import Decimal
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

from settlement import InputError
from settlement.market_design.lost_load.convolution import convolved_lolp
from settlement.market_design.lost_load.monte_carlo import simulated_lolp
from settlement.market_design.lost_load.risks import read_risks
from settlement.market_design.lost_load.sample import sample_risks
from settlement.market_design.lost_load.study import study_demand_curve
from settlement.rulebook.loader import load_rules
from tests.market_design.grids import table

DAY = date(2019, 12, 2)
ORP = Decimal(2)
# 1 − exp(−PF × ORP / MSTUO)
STEAM, TURBINE = 1 - math.exp(-0.5 * 2 / 4), 1 - math.exp(-0.25 * 2 / 1)


def risk_tables(net_load_10="0 0", net_load_30="0 0", interchange="0 0"):
    return {
        "fleet": table("""
            resource technology capacity_mw
            S1       steam      100
            T1       turbine    29.9
            T2       turbine    20.1
            W1       Wind       500"""),
        "technologies": table("""
            technology participation_factor mstuo_hours
            steam      0.5                  4
            turbine    0.25                 1"""),
        "forecast_errors": table(f"""
            error       mean_mw deviation_mw
            net_load_10 {net_load_10}
            net_load_30 {net_load_30}
            interchange {interchange}"""),
    }


def enumerated(reserve, exceeds):
    """Adds up over the eight states of the three units that can fail."""
    units = [(Decimal(100), STEAM), (Decimal("29.9"), TURBINE), (Decimal("20.1"), TURBINE)]
    total = 0
    for state in itertools.product(*([(0, 1 - p), (mw, p)] for mw, p in units)):
        left = float(reserve - sum(mw for mw, _ in state))
        total += math.prod(p for _, p in state) * (1 if left < 0 else exceeds(left))
    return total


def test_outage_probabilities_and_none_for_wind():
    units = read_risks(risk_tables(), ORP).units
    assert units["outage_probability"].to_list() == pytest.approx([STEAM, TURBINE, TURBINE, 0])


def test_the_convolution_agrees_with_enumeration_and_interchange_counts_for_ten_minutes_only():
    risks = read_risks(risk_tables("5 20", "-10 30", "8 3"), ORP)
    lolp = convolved_lolp(risks, 260)
    load_10, load_30, interchange = NormalDist(5, 20), NormalDist(-10, 30), NormalDist(8, 3)

    def both_exceed(mw):
        def covered(error):
            return load_10.pdf(error) * interchange.cdf(mw - error)

        return 1 - load_10.cdf(0) * interchange.cdf(mw) - quad(covered, 0, mw)[0]

    for reserve in (0, 7, 20, 49, 50, 100, 150, 260):
        expected = enumerated(reserve, lambda mw: 1 - load_30.cdf(mw))
        assert lolp["total30"][reserve] == pytest.approx(expected, abs=1e-9)
        assert lolp["total10"][reserve] == pytest.approx(enumerated(reserve, both_exceed), abs=1e-8)


def test_a_loss_equal_to_the_reserve_sheds_no_load():
    risks = read_risks(risk_tables(), ORP)
    for lolp in (convolved_lolp(risks, 150), simulated_lolp(risks, 150, 100_000, seed=1)):
        assert lolp["total30"][150] == pytest.approx(0, abs=1e-12)
        assert lolp["total30"][149] == pytest.approx(STEAM * TURBINE**2, abs=0.003)
        assert lolp["total30"][50] == pytest.approx(STEAM, abs=0.005)


@pytest.mark.parametrize("tables", [sample_risks(), risk_tables("5 20", "-10 30", "12 0")])
def test_the_monte_carlo_agrees_with_the_convolution(tables):
    risks, draws = read_risks(tables, ORP), 600_001
    simulated, exact = simulated_lolp(risks, 1500, draws, seed=7), convolved_lolp(risks, 1500)
    for name, chance in exact.items():
        standard_error = np.sqrt(chance * (1 - chance) / draws)
        assert (np.abs(simulated[name] - chance) <= 4.5 * standard_error + 2 / draws).all()


def test_the_seed_decides_the_draws():
    risks = read_risks(risk_tables(), ORP)
    first, again, other = (simulated_lolp(risks, 9, 999, seed)["total10"] for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_errors_are_measured_from_their_history():
    tables = risk_tables()
    tables["forecast_errors"] = tables["forecast_errors"].filter(error="net_load_30")
    tables["net_load_history"] = table("""
        minutes time             actual_load_mw forecast_load_mw actual_wind_mw forecast_wind_mw
        10      2019-01-01T00:00 110            100              20             25
        10      2019-01-01T00:05 100            100              30             25
        10      2019-01-01T00:10 105            100              25             25""")
    tables["interchange_history"] = table(
        "time rtc_mw rtd_mw \n 2019-01-01T00:00 50 47 \n 2019-01-01T00:15 50 49"
    )
    errors = read_risks(tables, ORP).errors
    # 15, −5 and 5; then 3 and 1.
    assert (errors["net_load_10"].mean_mw, errors["net_load_10"].deviation_mw) == (5, 10)
    assert errors["interchange"].mean_mw == 2
    assert errors["interchange"].deviation_mw == pytest.approx(math.sqrt(2))


def test_missing_figures_are_rejected():
    tables = risk_tables()
    tables["technologies"] = tables["technologies"].head(1)
    tables["forecast_errors"] = tables["forecast_errors"].head(2)
    with pytest.raises(InputError, match=r"(?s)fleet, row 2, column technology.*for interchange"):
        read_risks(tables, ORP)


def test_steps_are_priced_at_the_mean_value_of_their_mw_above_the_minimum_reserve():
    # No outages and a certain error of 30 MW: with 120 MW kept back, the first 150 MW are needed.
    tables = risk_tables(net_load_30="30 0")
    tables["fleet"] = tables["fleet"].tail(1)
    overlay = {
        "lost_load": {"minimum_reserve_mw": 120},
        "requirements": {"static": {"NYCA": {"total10": 200, "total30": 400}}},
    }
    study = study_demand_curve(DAY, tables, overlay, voll=60_000, draws=10)
    assert study.steps.rows() == [
        ("total10", 0, 100, 12_000),
        ("total10", 100, 200, 60_000),
        ("total30", 0, 200, 0),
        ("total30", 200, 300, 30_000),
        ("total30", 300, 400, 60_000),
    ]


def test_the_saved_curve_is_a_rules_overlay(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for name, rows in risk_tables().items():
        rows.write_csv(tmp_path / "in" / f"{name}.csv")
    out = tmp_path / "out"
    cli("study", "demand-curve", DAY, "--source", tmp_path / "in", "--out", out, "--step-mw", 10)
    curve = load_rules(DAY, out / "overlay.toml").demand_curves["NYCA", "total30"]
    assert (curve[0].price, curve[0].short_mw) == (0, 2620 - 150)
    any_outage = 1 - (1 - STEAM) * (1 - TURBINE) ** 2
    assert float(curve[-1].price) == pytest.approx(11_000 * any_outage, rel=0.005)
    assert pl.read_csv(out / "steps.csv")["to_short_mw"].max() == 2620
    assert "which is within" in (out / "report.html").read_text("utf-8")

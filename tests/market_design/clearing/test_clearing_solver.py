import subprocess
import sys

import numpy as np
import pytest

from settlement.core.errors import SettlementError
from settlement.market_design import solver
from settlement.market_design.solver import InfeasibleError, Program


def two_units(load, costs=(10, 30), **options):
    program = Program()
    output = program.variables(2, cost=costs, upper=100, **options)
    balance = program.constraints(1, lower=load, upper=load, describe=lambda _: "the load")
    program.add(balance, output)
    return program, output, balance


def test_the_dual_is_the_marginal_units_cost():
    program, output, balance = two_units(150)
    solution = program.solve()
    assert solution.values[output] == pytest.approx([100, 50])
    assert solution.duals[balance] == pytest.approx([30])
    assert solution.cost == pytest.approx(100 * 10 + 50 * 30)


@pytest.mark.parametrize(("order", "expected"), [((1, 2), [100, 50]), ((2, 1), [50, 100])])
def test_a_tie_break_chooses_among_equal_costs_and_moves_no_price(order, expected):
    program, output, balance = two_units(150, costs=10, tie_break=order)
    solution = program.solve()
    assert solution.values[output] == pytest.approx(expected)
    assert solution.duals[balance] == pytest.approx([10])


def test_a_tie_break_never_raises_the_cost():
    program, output, _ = two_units(150, tie_break=(1000, 0))
    assert program.solve().values[output] == pytest.approx([100, 50])


def test_integers_are_fixed_for_pricing():
    program, output, balance = two_units(150)
    on = program.variables(1, cost=500, upper=1, integer=True)
    link = program.constraints(1, upper=0)
    program.add(link, output[1])
    program.add(link, on, -100)
    solution = program.solve()
    assert solution.cost == pytest.approx(1000 + 1500 + 500)
    # Left continuous, the $500 would be spread over 100 MW and the price would be $35.
    assert solution.duals[balance] == pytest.approx([30])


@pytest.mark.parametrize(("load", "fault"), [(212.5, "12.5 MW short"), (-3, "3 MW over")])
def test_an_impossible_limit_is_named_with_its_size(load, fault):
    with pytest.raises(InfeasibleError, match=f"the load: {fault}"):
        two_units(load)[0].solve()


def test_running_out_of_time_with_no_solution_is_a_refusal(monkeypatch):
    monkeypatch.setattr(solver, "TIME_LIMIT_SECONDS", 0)
    random, program = np.random.default_rng(1), Program()
    chosen = program.variables(40, cost=random.uniform(1, 9, 40), upper=1, integer=True)
    rows = program.constraints((10, 1), lower=50)
    program.add(rows, chosen, random.uniform(1, 9, (10, 40)))
    with pytest.raises(SettlementError, match="Time limit"):
        program.solve()


def test_a_missing_solver_is_a_refusal_that_names_the_extra():
    script = "import sys; sys.modules['highspy'] = None; import settlement.market_design.solver"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "SettlementError: This study needs highspy" in done.stderr
    assert "ancillary-settlement[studies]" in done.stderr

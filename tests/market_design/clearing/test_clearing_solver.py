import subprocess
import sys

import numpy as np
import pytest

from settlement.core.errors import SettlementError
from settlement.market_design.solver import InfeasibleError, Program, highs


def two_units(load, costs=(10, 30), **options):
    program = Program()
    output = program.variables(2, cost=costs, upper=100, **options)
    balance = program.constraints(
        1, lower=load, upper=load, raised=1, describe=lambda _: "the load"
    )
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


def test_variables_that_are_alike_share_equally():
    program, output, _ = two_units(150, costs=10)
    assert program.solve().values[output] == pytest.approx([75, 75])


@pytest.mark.parametrize(("load", "price"), [(0, 10), (100, 30), (200, 30)])
@pytest.mark.parametrize("costs", [(10, 30), (30, 10)])
def test_at_a_corner_the_dual_is_the_next_units_cost_or_else_the_lasts(load, price, costs):
    program, _, balance = two_units(load, costs)
    assert program.solve().duals[balance] == pytest.approx([price])


def test_a_row_that_can_move_neither_way_has_no_price():
    program, _, balance = two_units(200, lower=100)
    assert program.solve().duals[balance] == pytest.approx([0])


@pytest.mark.parametrize(
    ("raised", "duals"), [((2, 1), [5, 0]), ((1, 2), [0, 5]), ((1, 1), [2.5, 2.5])]
)
def test_a_price_that_two_rows_could_carry_goes_to_the_one_raised_more(raised, duals):
    program = Program()
    rows = program.constraints(2, lower=40, raised=raised)
    program.add(rows, program.variables(1, cost=5))
    assert program.solve().duals[rows] == pytest.approx(duals)


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_rows_and_variables_changes_nothing(seed):
    random = np.random.default_rng(seed)
    matrix, cost = random.integers(0, 2, (5, 12)), random.integers(1, 3, 12)

    def solved(rows, columns):
        program = Program()
        variables = program.variables(12, cost=cost[columns], upper=1)
        needs = program.constraints((5, 1), lower=matrix[rows].sum(1, keepdims=True) // 2, raised=1)
        program.add(needs, variables, matrix[rows][:, columns])
        found = program.solve()
        return [*found.values[np.argsort(columns)], *found.duals[np.argsort(rows)]]

    shuffled = solved(random.permutation(5), random.permutation(12))
    assert shuffled == solved(np.arange(5), np.arange(12))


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


def test_running_out_of_time_with_no_solution_is_an_error(monkeypatch):
    monkeypatch.setattr(highs, "TIME_LIMIT_SECONDS", 0)
    random, program = np.random.default_rng(1), Program()
    chosen = program.variables(40, cost=random.uniform(1, 9, 40), upper=1, integer=True)
    rows = program.constraints((10, 1), lower=50)
    program.add(rows, chosen, random.uniform(1, 9, (10, 40)))
    with pytest.raises(SettlementError, match="Time limit"):
        program.solve()


def test_a_missing_solver_is_an_error_that_names_the_extra():
    script = "import sys; sys.modules['highspy'] = None; import settlement.market_design.solver"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "SettlementError: This study needs highspy" in done.stderr
    assert "ancillary-settlement[studies]" in done.stderr

"""Runs HiGHS: for the least cost, then for one set of duals, then for one of the solutions."""

from dataclasses import replace

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from settlement.core.errors import SettlementError
from settlement.market_design.arrays import Floats
from settlement.market_design.solver.standard_form import INFINITY, TOLERANCE, Block, StandardForm

TIME_LIMIT_SECONDS = 600
_STATUS = highspy.HighsModelStatus
# A dual this many times the program's largest figure stands for one without bound.
_UNBOUNDED = 100
_MOST_SEARCHED = 1500
# Limits of work, never of time, so that a result does not depend on the machine.
_SHORT_SEARCH: dict[str, bool | int | float] = {
    "mip_rel_gap": 0.05,
    "mip_max_nodes": 200,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


def cheapest(form: StandardForm, mip_gap: float) -> tuple[Floats, float] | None:
    """Any least-cost values, and the share of the cost that more time might have saved."""
    highs = _loaded(form)
    highs.setOptionValue("mip_rel_gap", mip_gap)
    if not _run(highs):
        return None
    gap = highs.getInfo().mip_gap if highs.getModelStatus() == _STATUS.kTimeLimit else 0.0
    return np.array(highs.getSolution().col_value), gap


def priced(form: StandardForm) -> tuple[Floats, Floats] | None:
    """The values and duals of a program with no integers."""
    highs = _loaded(form)
    if not _run(highs):
        return None
    found = highs.getSolution()
    values, duals = np.array(found.col_value), np.array(found.row_dual)
    totals = form.matrix @ values
    # Whatever has a price is held where it is, so that breaking ties changes no cost.
    columns = _held(values, np.array(found.col_dual), form.lower, form.upper)
    rows = _held(totals, duals, form.row_lower, form.row_upper)
    if form.raised.any():
        duals = _marginal_duals(highs, form, values, duals)
    if form.tie_break.any():
        highs.changeColsBounds(len(values), _every(values), *columns)
        highs.changeRowsBounds(len(totals), _every(totals), *rows)  # type: ignore[attr-defined]
        highs.changeColsCost(len(values), _every(values), form.tie_break)
        if not _run(highs):
            raise SettlementError("The solver lost its solution: look for figures of extreme size.")
        values = np.array(highs.getSolution().col_value)[: len(values)]
    return values, duals


def planned(
    form: StandardForm, sizes: NDArray[np.intp], due: NDArray[np.intp], screened: NDArray[np.intp]
) -> tuple[Floats, Floats] | None:
    """Values and duals. Each variable is the mean of `sizes` others, whose sum is the integer."""
    highs = _loaded(replace(form, integer=np.zeros_like(form.integer)))
    if not _run(highs):
        return None
    found = highs.getSolution()
    values = np.array(found.col_value)
    counts = (values * sizes)[due]
    if np.abs(counts - counts.round()).max(initial=0) > TOLERANCE:
        margins = np.abs(np.array(found.col_dual) / sizes)[screened]
        far = screened[np.argsort(margins, kind="stable")[_MOST_SEARCHED:]]
        is_held = np.isin(_every(values), far) & (np.abs(found.col_dual) > TOLERANCE)
        for held in (is_held, np.zeros_like(is_held)):
            if (best := _searched(form, sizes, values, held)) is not None:
                integers = _where(form.integer)
                highs.changeColsBounds(len(integers), integers, best[integers], best[integers])
                break
        if not _run(highs):
            return None
        found = highs.getSolution()
    return np.array(found.col_value), np.array(found.row_dual)


def _searched(
    form: StandardForm, sizes: NDArray[np.intp], relaxed: Floats, held: NDArray[np.bool_]
) -> Floats | None:
    """The best integers that a short search finds, with `held` variables as they were relaxed."""
    scale = np.where(form.integer, sizes, 1)
    highs = _loaded(
        replace(
            form,
            matrix=form.matrix @ sparse.diags_array(1 / scale),
            cost=form.cost / scale,
            lower=np.where(held, relaxed, form.lower) * scale,
            upper=np.where(held, relaxed, form.upper) * scale,
        )
    )
    # The gap is then a share of what the integers add, not of the whole market's cost.
    highs.changeObjectiveOffset(-float(form.cost @ relaxed))
    for option, value in _SHORT_SEARCH.items():
        highs.setOptionValue(option, value)
    highs.run()
    found = highs.getSolution()
    return np.round(np.array(found.col_value)) / scale if found.value_valid else None


def _marginal_duals(
    highs: highspy.Highs, form: StandardForm, values: Floats, duals: Floats
) -> Floats:
    """Solves for the cheapest small move that raises the rows. Only the limits that the solution
    touches affect a small move, so its size does not matter."""
    lower, upper = _room(form.matrix @ values, form.row_lower, form.row_upper)
    highs.changeColsBounds(len(values), _every(values), *_room(values, form.lower, form.upper))

    def moved(by: Floats) -> Floats | None:
        highs.changeRowsBounds(len(by), _every(by), lower + by, upper + by)  # type: ignore[attr-defined]
        highs.run()
        is_solved = highs.getModelStatus() == _STATUS.kOptimal
        return np.array(highs.getSolution().row_dual) if is_solved else None

    if (found := moved(form.raised)) is not None:
        return found
    # Some rows cannot be raised. Each may now give way at a price, which shows which they are.
    rows, move = _where(form.raised != 0), form.raised.copy()
    cap = _UNBOUNDED * max(1, np.abs(duals).max(), np.abs(form.cost).max())
    slacks = np.stack([_add_slacks(highs, rows, sign, cap) for sign in (1, -1)])
    while (found := moved(move)) is not None and (stuck := np.abs(found[rows]) > cap / 2).any():
        # A row that can move neither way has no marginal cost, and is priced at 0.
        rigid = slacks[:, stuck & (move[rows] != form.raised[rows])].ravel()
        highs.changeColsCost(len(rigid), rigid, np.zeros(len(rigid)))
        move[rows[stuck]] = -form.raised[rows[stuck]]
    highs.deleteCols(slacks.size, slacks.ravel())
    return duals if found is None else found


def _add_slacks(highs: highspy.Highs, rows: Block, sign: int, cost: float) -> Block:
    first, count, ones = highs.getNumCol(), len(rows), np.ones(len(rows))
    highs.addCols(
        count, cost * ones, 0 * ones, INFINITY * ones, count, _every(ones), rows, sign * ones
    )
    return first + _every(ones)


def _room(at: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return (
        np.where(at - lower < TOLERANCE, 0, -INFINITY),
        np.where(upper - at < TOLERANCE, 0, INFINITY),
    )


def _held(at: Floats, duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    has_price = np.abs(duals) > TOLERANCE
    return np.where(has_price, at, lower), np.where(has_price, at, upper)


def _loaded(form: StandardForm) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    matrix, none = form.matrix.tocsc(), np.empty(0, np.int32)
    highs.addRows(matrix.shape[0], form.row_lower, form.row_upper, 0, none, none, np.empty(0))
    highs.addCols(
        matrix.shape[1],
        form.cost,
        form.lower,
        form.upper,
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    integers = _where(form.integer)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    return highs


def _run(highs: highspy.Highs) -> bool:
    """Whether there is a solution. At the time limit, the best integers found so far will do."""
    # The solver's clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", highs.getRunTime() + TIME_LIMIT_SECONDS)
    highs.run()
    status = highs.getModelStatus()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return False
    has_integers = status == _STATUS.kTimeLimit and np.isfinite(highs.getInfo().mip_gap)
    if status != _STATUS.kOptimal and not has_integers:
        raise SettlementError(f"The solver stopped: {highs.modelStatusToString(status)}.")
    return True


def _every(figures: Floats) -> Block:
    return np.arange(len(figures), dtype=np.int32)


def _where(mask: NDArray[np.bool_]) -> Block:
    return np.flatnonzero(mask).astype(np.int32)

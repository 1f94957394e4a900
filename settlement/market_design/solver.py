"""Linear and mixed-integer programs, built from sparse arrays and solved by HiGHS.

Variables and constraints are added in blocks of any shape. A block is an array of column or row
numbers, so it can be sliced, broadcast against another, and used to index the solution.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from settlement.core.errors import MOST_PROBLEMS_SHOWN, SettlementError

try:
    import highspy
    from scipy import sparse
except ImportError as missing:
    raise SettlementError(
        f"This study needs {missing.name}, which comes with the `studies` extra:"
        " pip install 'ancillary-settlement[studies]'"
    ) from None

Block = NDArray[np.int32]
Floats = NDArray[np.float64]
Shape = int | tuple[int, ...]

INFINITY = float("inf")
MIP_GAP = 1e-4
TIME_LIMIT_SECONDS = 600
_TOLERANCE = 1e-6


class InfeasibleError(SettlementError):
    """No schedule meets every limit. The message names those that would have to give way."""


@dataclass(frozen=True)
class Solution:
    values: Floats
    """By variable: `values[block]`."""
    duals: Floats
    """By constraint: what one more unit on its bound adds to the cost."""
    cost: float
    gap: float
    """If time ran out, the share of the cost that other integers might save. Otherwise 0."""


@dataclass(frozen=True)
class _Limit:
    rows: Block
    describe: Callable[..., str]
    firmness: float
    unit: str


@dataclass
class Program:
    """A minimisation. Its arrays may be edited in place between solves, indexed by a block."""

    cost: Floats = field(default_factory=lambda: np.empty(0))
    tie_break: Floats = field(default_factory=lambda: np.empty(0))
    lower: Floats = field(default_factory=lambda: np.empty(0))
    upper: Floats = field(default_factory=lambda: np.empty(0))
    integer: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    row_lower: Floats = field(default_factory=lambda: np.empty(0))
    row_upper: Floats = field(default_factory=lambda: np.empty(0))
    _terms: list[tuple[Block, Block, Floats]] = field(default_factory=list)
    _limits: list[_Limit] = field(default_factory=list)

    def variables(
        self,
        shape: Shape,
        *,
        cost: ArrayLike = 0,
        lower: ArrayLike = 0,
        upper: ArrayLike = INFINITY,
        integer: ArrayLike = False,
        tie_break: ArrayLike = 0,
    ) -> Block:
        """`tie_break` is a second cost. It chooses among the cheapest solutions, and no price."""
        block = _numbered(len(self.cost), shape)
        self.cost = np.append(self.cost, np.broadcast_to(cost, shape))
        self.tie_break = np.append(self.tie_break, np.broadcast_to(tie_break, shape))
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self.integer = np.append(self.integer, np.broadcast_to(integer, shape))
        return block

    def constraints(
        self,
        shape: Shape,
        *,
        lower: ArrayLike = -INFINITY,
        upper: ArrayLike = INFINITY,
        describe: Callable[..., str] | None = None,
        firmness: float = 1,
        unit: str = "MW",
    ) -> Block:
        """Rows, empty until `add` gives them terms.

        Rows that input can make impossible need `describe`, which names one from its position in
        the block. Where either of two limits could be blamed, the less firm one is.
        """
        block = _numbered(len(self.row_lower), shape)
        self.row_lower = np.append(self.row_lower, np.broadcast_to(lower, shape))
        self.row_upper = np.append(self.row_upper, np.broadcast_to(upper, shape))
        if describe:
            self._limits.append(_Limit(block, describe, firmness, unit))
        return block

    def add(self, rows: ArrayLike, variables: ArrayLike, factor: ArrayLike = 1) -> None:
        """Adds factor × variable to each row. The three broadcast, and repeats add up."""
        i, j, value = np.broadcast_arrays(rows, variables, np.asarray(factor, float))
        kept = value != 0
        self._terms.append((i[kept], j[kept], value[kept]))

    def solve(self, mip_gap: float = MIP_GAP) -> Solution:
        """Integers are solved for and then fixed, so that what is left has duals."""
        highs, gap = self._loaded(mip_gap), 0.0
        if not _run(highs):
            raise self._diagnosis()
        if len(integers := _where(self.integer)):
            if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
                gap = highs.getInfo().mip_gap
            chosen = np.round(highs.getSolution().col_value)[integers]
            highs.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), np.uint8))
            highs.changeColsBounds(len(integers), integers, chosen, chosen)
            _run_again(highs)
        duals = np.array(highs.getSolution().row_dual)
        if self.tie_break.any():
            self._break_ties(highs)
        values = np.array(highs.getSolution().col_value)
        return Solution(values, duals, float(self.cost @ values), gap)

    def _loaded(self, mip_gap: float) -> highspy.Highs:
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        shape = (len(self.row_lower), len(self.cost))
        matrix = sparse.csc_array((factors, (rows, columns)), shape=shape)
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", mip_gap)
        highs.setOptionValue("time_limit", float(TIME_LIMIT_SECONDS))
        none = np.empty(0, np.int32)
        highs.addRows(shape[0], self.row_lower, self.row_upper, 0, none, none, np.empty(0))
        highs.addCols(
            shape[1],
            self.cost,
            self.lower,
            self.upper,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )
        integers = _where(self.integer)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        return highs

    def _break_ties(self, highs: highspy.Highs) -> None:
        """Whatever has a price is held where it is, so the cost and the duals still hold."""
        found = highs.getSolution()
        columns = _where(np.abs(found.col_dual) > _TOLERANCE)
        rows = _where(np.abs(found.row_dual) > _TOLERANCE)
        values, totals = np.array(found.col_value)[columns], np.array(found.row_value)[rows]
        highs.changeColsBounds(len(columns), columns, values, values)
        highs.changeRowsBounds(len(rows), rows, totals, totals)  # type: ignore[attr-defined]
        highs.changeColsCost(len(self.cost), _numbered(0, len(self.cost)), self.tie_break)
        _run_again(highs)

    def _diagnosis(self) -> InfeasibleError:
        """Lets every described limit give way, as little as possible, and lists those that do."""
        elastic = Program(
            np.zeros_like(self.cost),
            np.zeros_like(self.cost),
            self.lower,
            self.upper,
            self.integer,
            self.row_lower,
            self.row_upper,
            list(self._terms),
        )
        slacks = []
        for limit in self._limits:
            short, over = elastic.variables((2, *limit.rows.shape), cost=limit.firmness)
            elastic.add(limit.rows, short)
            elastic.add(limit.rows, over, -1)
            slacks.append((limit, short, over))
        highs, faults = elastic._loaded(MIP_GAP), []
        if not _run(highs):
            return InfeasibleError(
                "The case has no solution: its own bounds contradict each other."
            )
        values = np.array(highs.getSolution().col_value)
        for limit, short, over in slacks:
            missed = values[short] - values[over]
            for at in map(tuple, np.argwhere(np.abs(missed) > _TOLERANCE)):
                size = f"{abs(missed[at]):,.4f}".rstrip("0").rstrip(".")
                side = "short" if missed[at] > 0 else "over"
                faults.append(f"  - {limit.describe(*at)}: {size} {limit.unit} {side}")
        if (hidden := len(faults) - MOST_PROBLEMS_SHOWN) > 0:
            faults[MOST_PROBLEMS_SHOWN:] = [f"  ... and {hidden} more"]
        return InfeasibleError("\n".join(["No schedule meets all of these limits:", *faults]))


def _run(highs: highspy.Highs) -> bool:
    """Whether there is a solution. At the time limit, the best integers found so far will do."""
    highs.run()
    status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
        return False
    has_integers = status == statuses.kTimeLimit and np.isfinite(highs.getInfo().mip_gap)
    if status != statuses.kOptimal and not has_integers:
        raise SettlementError(f"The solver stopped: {highs.modelStatusToString(status)}.")
    return True


def _run_again(highs: highspy.Highs) -> None:
    # The solver's clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", highs.getRunTime() + TIME_LIMIT_SECONDS)
    if not _run(highs):
        raise SettlementError("The solver lost its solution: look for figures of extreme size.")


def _numbered(first: int, shape: Shape) -> Block:
    return np.arange(first, first + int(np.prod(shape)), dtype=np.int32).reshape(shape)


def _where(mask: NDArray[np.bool_]) -> Block:
    return np.flatnonzero(mask).astype(np.int32)

"""A program, built up in blocks.

Variables and constraints are added in blocks of any shape. A block is an array of column or row
numbers, so it can be sliced, broadcast against another, and used to index the solution.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import prod
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from settlement.core.errors import MOST_PROBLEMS_SHOWN, SettlementError
from settlement.market_design.arrays import Floats
from settlement.market_design.solver import highs, symmetry
from settlement.market_design.solver.standard_form import INFINITY, TOLERANCE, Block, StandardForm

Shape = int | tuple[int, ...]
_Kind = TypeVar("_Kind", bound=np.generic)

MIP_GAP = 1e-4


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
    """A minimization. Its arrays may be edited in place between solves, indexed by a block."""

    cost: Floats = field(default_factory=lambda: np.empty(0))
    tie_break: Floats = field(default_factory=lambda: np.empty(0))
    lower: Floats = field(default_factory=lambda: np.empty(0))
    upper: Floats = field(default_factory=lambda: np.empty(0))
    integer: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    row_lower: Floats = field(default_factory=lambda: np.empty(0))
    row_upper: Floats = field(default_factory=lambda: np.empty(0))
    raised: Floats = field(default_factory=lambda: np.empty(0))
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
        self.cost = _extended(self.cost, cost, shape)
        self.tie_break = _extended(self.tie_break, tie_break, shape)
        self.lower = _extended(self.lower, lower, shape)
        self.upper = _extended(self.upper, upper, shape)
        self.integer = _extended(self.integer, integer, shape)
        return block

    def constraints(
        self,
        shape: Shape,
        *,
        lower: ArrayLike = -INFINITY,
        upper: ArrayLike = INFINITY,
        raised: ArrayLike = 0,
        describe: Callable[..., str] | None = None,
        firmness: float = 1,
        unit: str = "MW",
    ) -> Block:
        """Rows, empty until `add` gives them terms.

        Rows whose duals are prices need `raised`: how far each is moved, relative to the others,
        to choose among duals that fit equally. A price that two could carry goes to the larger.

        Rows that input can make impossible need `describe`, which names one from its position in
        the block. Where either of two limits could be blamed, the less firm one is.
        """
        block = _numbered(len(self.row_lower), shape)
        self.row_lower = _extended(self.row_lower, lower, shape)
        self.row_upper = _extended(self.row_upper, upper, shape)
        self.raised = _extended(self.raised, raised, shape)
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
        if (solution := self.solve_if_feasible(mip_gap)) is None:
            raise self._diagnosis()
        return solution

    def solve_if_feasible(self, mip_gap: float = MIP_GAP) -> Solution | None:
        form, gap = self._form(), 0.0
        if (form.integer & (form.lower < form.upper)).any():
            ordered, columns = symmetry.in_order(form)
            if (best := highs.cheapest(ordered, mip_gap)) is None:
                return None
            chosen, gap = np.round(best[0][np.argsort(columns)]), best[1]
            form = replace(
                form,
                lower=np.where(form.integer, chosen, form.lower),
                upper=np.where(form.integer, chosen, form.upper),
            )
        folded = symmetry.folded(replace(form, integer=np.zeros_like(form.integer)))
        if (found := highs.priced(folded.form)) is None:
            return None
        values = folded.values(found[0])
        return Solution(values, folded.duals(found[1]), float(self.cost @ values), gap)

    def solve_roughly(self, due: Block, screened: Block) -> Solution:
        """For a plan of which only the integers in `due` are acted on, so that others may be left
        as fractions. A large program keeps those of `screened` that are far from the margin as its
        relaxation has them. The duals are any that fit, and the only tie that is broken is which of
        several integers that are alike is raised first."""
        form = self._form()
        plain = replace(form, raised=0 * form.raised, tie_break=0 * form.tie_break)
        folded = symmetry.folded(plain)
        if (
            found := highs.planned(folded.form, folded.sizes, *map(folded.of, (due, screened)))
        ) is None:
            raise self._diagnosis()
        values = folded.values(found[0])
        chosen = np.flatnonzero(form.integer & (form.lower < form.upper))
        chosen = chosen[np.argsort(form.tie_break[chosen], kind="stable")]
        values[chosen] = folded.shared_out(chosen, values[chosen])
        return Solution(values, folded.duals(found[1]), float(self.cost @ values), 0)

    def loosen(self, rows: Block) -> Floats:
        """Raises these rows' upper bounds as little as gives the program a solution, and returns
        by how much. If that cannot give it one, none is raised."""
        elastic = self._costless()
        elastic.raised = np.zeros_like(self.raised)
        over = elastic.variables(rows.shape, cost=1)
        elastic.add(rows, over, -1)
        found = elastic.solve_if_feasible()
        amounts = found.values[over].clip(0) if found else np.zeros(rows.shape)
        self.row_upper[rows] += amounts
        return amounts

    def _costless(self) -> "Program":
        return replace(self, cost=np.zeros_like(self.cost), _terms=list(self._terms))

    def _form(self) -> StandardForm:
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        shape = (len(self.row_lower), len(self.cost))
        return StandardForm(
            matrix=sparse.csr_array((factors, (rows, columns)), shape=shape),
            cost=self.cost,
            tie_break=self.tie_break,
            lower=self.lower,
            upper=self.upper,
            integer=self.integer,
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            raised=self.raised,
        )

    def _diagnosis(self) -> InfeasibleError:
        """Lets every described limit give way, as little as possible, and lists those that do."""
        elastic, slacks = self._costless(), []
        for limit in self._limits:
            short, over = elastic.variables((2, *limit.rows.shape), cost=limit.firmness)
            elastic.add(limit.rows, short)
            elastic.add(limit.rows, over, -1)
            slacks.append((limit, short, over))
        if (found := highs.cheapest(elastic._form(), MIP_GAP)) is None:
            return InfeasibleError(
                "The case has no solution: its own bounds contradict each other."
            )
        values, faults = found[0], []
        for limit, short, over in slacks:
            missed = values[short] - values[over]
            for at in map(tuple, np.argwhere(np.abs(missed) > TOLERANCE)):
                size = f"{abs(missed[at]):,.4f}".rstrip("0").rstrip(".")
                side = "short" if missed[at] > 0 else "over"
                faults.append(f"  - {limit.describe(*at)}: {size} {limit.unit} {side}")
        if (hidden := len(faults) - MOST_PROBLEMS_SHOWN) > 0:
            faults[MOST_PROBLEMS_SHOWN:] = [f"  ... and {hidden} more"]
        return InfeasibleError("\n".join(["No schedule meets all of these limits:", *faults]))


def _numbered(first: int, shape: Shape) -> Block:
    size = prod(shape) if isinstance(shape, tuple) else shape
    return np.arange(first, first + size, dtype=np.int32).reshape(shape)


def _extended(figures: NDArray[_Kind], more: ArrayLike, shape: Shape) -> NDArray[_Kind]:
    return np.concatenate([figures, np.full(shape, more, figures.dtype).ravel()])

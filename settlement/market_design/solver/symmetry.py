"""Lays a program out by its own figures, so that no name or row order can sway the solver.

Each variable and row gets a fingerprint of its figures, and then of its neighbors' fingerprints,
until no more can be told apart (color refinement). Sorting by fingerprint gives the order. Those
that still share one can be made equal at no cost, so a linear program keeps only one of each.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from settlement.market_design.arrays import Floats
from settlement.market_design.solver.standard_form import Block, StandardForm

_Prints = NDArray[np.uint64]
_Index = NDArray[np.intp]

_PLACES = 10
# Multiples of this add up exactly, in any order.
_GRAIN = 2.0**-34


@dataclass(frozen=True)
class Folded:
    """A smaller program, and the way back from its solution."""

    form: StandardForm
    _fixed: Floats
    _columns: _Index
    _rows: _Index

    def values(self, found: Floats) -> Floats:
        return self._fixed + found[self._columns]

    @property
    def sizes(self) -> _Index:
        """How many variables each of its own stands for."""
        return np.bincount(self._columns)

    def of(self, variables: Block) -> _Index:
        return np.unique(self._columns[variables])

    def shared_out(self, binaries: _Index, means: Floats) -> Floats:
        """Of each set that is alike, the first so many are 1 and the rest are 0."""
        sets = self._columns[binaries]
        order = np.argsort(sets, kind="stable")
        places = np.empty(len(sets))
        places[order] = np.arange(len(sets)) - np.searchsorted(sets[order], sets[order])
        return np.asarray((means * self.sizes[sets] - places).clip(0, 1))

    def duals(self, found: Floats) -> Floats:
        return (found / np.bincount(self._rows))[self._rows]


def folded(form: StandardForm) -> Folded:
    """One variable for each set that is alike, and one row likewise."""
    fixed, free = _without_fixed(form)
    row_prints, column_prints = _fingerprints(free)
    _, first_rows, rows = np.unique(row_prints, return_index=True, return_inverse=True)
    _, first, columns, sizes = np.unique(
        column_prints, return_index=True, return_inverse=True, return_counts=True
    )
    members = sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)))
    kept = free.part(first_rows, first)
    merged = replace(
        kept,
        matrix=free.matrix[first_rows] @ members,
        cost=kept.cost * sizes,
        tie_break=kept.tie_break * sizes,
    )
    return Folded(merged, fixed, columns, rows)


def in_order(form: StandardForm) -> tuple[StandardForm, _Index]:
    """The whole program, and where each of its variables came from. Integers cannot be shared, so
    those that are alike keep the order that they had."""
    rows, columns = (np.argsort(prints, kind="stable") for prints in _fingerprints(form))
    return form.part(rows, columns), columns


def _without_fixed(form: StandardForm) -> tuple[Floats, StandardForm]:
    """Moves each fixed variable into its rows' bounds, and leaves it at 0 with no terms."""
    is_fixed = form.lower == form.upper
    fixed, terms = np.where(is_fixed, form.lower, 0), form.matrix.tocoo()
    sizes = np.round(terms.data * fixed[terms.col] / _GRAIN) * _GRAIN
    taken = np.bincount(terms.row, sizes, len(form.row_lower))
    kept = ~is_fixed[terms.col]
    return fixed, replace(
        form,
        matrix=sparse.csr_array(
            (terms.data[kept], (terms.row[kept], terms.col[kept])), terms.shape
        ),
        cost=form.cost * ~is_fixed,
        tie_break=form.tie_break * ~is_fixed,
        lower=form.lower - fixed,
        upper=form.upper - fixed,
        row_lower=form.row_lower - taken,
        row_upper=form.row_upper - taken,
    )


def _fingerprints(form: StandardForm) -> tuple[_Prints, _Prints]:
    matrix = form.matrix
    weights = _print_of(matrix.data) | np.uint64(1)
    terms = sparse.csr_array((weights, matrix.indices, matrix.indptr), matrix.shape)
    rows = _print_of(form.row_lower, form.row_upper, form.raised)
    columns = _print_of(
        form.cost, form.tie_break, form.lower, form.upper, form.integer.astype(float)
    )
    kinds = 0
    while kinds < (kinds := _distinct(rows) + _distinct(columns)):
        rows = _mixed(rows + terms @ columns)
        columns = _mixed(columns + terms.T @ rows)
    return rows, columns


def _print_of(*figures: Floats) -> _Prints:
    prints = np.ones(len(figures[0]), np.uint64)
    for figure in figures:
        prints = _mixed(prints + (np.round(figure, _PLACES) + 0.0).view(np.uint64))
    return prints


def _mixed(prints: _Prints) -> _Prints:
    """SplitMix64's output function."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        prints = (prints ^ (prints >> np.uint64(shift))) * np.uint64(factor)
    return prints ^ (prints >> np.uint64(31))


def _distinct(prints: _Prints) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(prints))))

"""A program as the arrays that a solver takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from settlement.market_design.arrays import Floats

Block = NDArray[np.int32]

INFINITY = float("inf")
TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class StandardForm:
    matrix: sparse.csr_array
    cost: Floats
    tie_break: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    row_lower: Floats
    row_upper: Floats
    raised: Floats

    def part(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> "StandardForm":
        """These rows and columns, in this order."""
        return StandardForm(
            matrix=self.matrix[rows][:, columns],
            cost=self.cost[columns],
            tie_break=self.tie_break[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            raised=self.raised[rows],
        )

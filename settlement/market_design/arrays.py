"""The studies calculate in floats. Their results become exact again before they are settled."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def floats(column: pl.Series, empty: float = np.nan) -> Floats:
    return column.cast(pl.Float64).fill_null(empty).to_numpy()

"""A result in a notebook: as a table, and as a pandas frame that plots."""

from typing import TYPE_CHECKING

import polars as pl
from markupsafe import Markup

from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    import pandas as pd


def as_html(caption: str, rows: pl.DataFrame) -> str:
    # Polars escapes the text in its own table.
    with pl.Config(tbl_hide_column_data_types=True, tbl_rows=30):
        return Markup("<p>{}</p>{}").format(caption, Markup(rows._repr_html_()))


def as_pandas(rows: pl.DataFrame) -> "pd.DataFrame":
    """pandas does not plot Decimals, so amounts leave as floats."""
    try:
        return rows.cast({pl.selectors.decimal(): pl.Float64}).to_pandas()
    except ModuleNotFoundError as error:
        raise SettlementError(
            f'This needs {error.name}: pip install "ancillary-settlement[notebook]".'
        ) from error

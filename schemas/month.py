"""The tables of a month."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table


class Rates(pa.DataFrameModel):
    """Posted rates. Each holds from its date until the next one of the same name."""

    name: pl.String = c.identifier("Which rate")
    valid_from: pl.Date = c.date("First day in force")
    value: c.Number = c.number("The rate", -(10**9), 10**9, places=6)


TABLES = (Table("rates", Rates, ("name", "valid_from"), "month"),)

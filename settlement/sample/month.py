"""The tables of the sample's months."""

import polars as pl

from settlement.periods import Period
from settlement.sample.market import Market


def month_tables(market: Market, month: Period) -> dict[str, pl.DataFrame]:
    return {}

"""The public Python API: settle a day from frames, with no database."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from settlement.core.errors import InputError, SettlementError
from settlement.core.periods import MARKET_TIME_ZONE, Period, parse_day
from settlement.pipeline.calculation import compute_day
from settlement.rulebook.loader import load_rules
from settlement.sources.files import Folder
from settlement.sources.reader import read_frames, read_source
from settlement.validation.validator import validate, validate_tables

__all__ = ["InputError", "Settlement", "SettlementError", "read_day", "settle_day"]


@dataclass(frozen=True, kw_only=True)
class Settlement:
    """A settled day. Times are in New York's zone, and amounts are exact Decimals."""

    lines: pl.DataFrame
    """`participant, resource, charge, period_start, quantity, amount`."""
    prices: pl.DataFrame
    """`market, time, location, region, paid` and each product's price."""
    notices: tuple[str, ...]
    closing_surplus: Decimal
    """The regulation surplus to pass to the next day as its `opening_surplus`."""


def read_day(day: date | str, source: Path | str) -> dict[str, pl.DataFrame]:
    """A day's tables from a source folder, typed, by name, ready to edit and settle.

    Notices about the files, such as one that was passed over, are logged as warnings.
    """
    inputs = validate_tables(read_source(Folder(Path(source)), Period.day(parse_day(str(day)))))
    for notice in inputs.notices:
        logging.getLogger("settlement").warning("%s", notice)
    return inputs.tables


def settle_day(
    day: date | str,
    tables: Mapping[str, pl.DataFrame],
    *,
    rules: Path | str | Mapping[str, Any] | None = None,
    opening_surplus: Decimal | int | None = None,
) -> Settlement:
    """Settles one market day. Nothing is stored.

    `tables` holds a frame for each input table, with the columns that its file would have, as
    text or typed. `rules` is an overlay: a TOML file's path, or a mapping of the same shape.
    Raises `InputError` with every problem found in the tables.
    """
    period = Period.day(parse_day(str(day)))
    in_force = load_rules(period.first_day, rules)
    inputs = validate(read_frames(tables, period), in_force)
    result = compute_day(inputs, in_force, _whole_cents(opening_surplus))
    assert result.prices is not None
    in_new_york = pl.selectors.datetime().dt.convert_time_zone(MARKET_TIME_ZONE)
    return Settlement(
        lines=result.lines.with_columns(in_new_york),
        prices=result.prices.with_columns(in_new_york),
        notices=tuple(str(notice) for notice in (*inputs.notices, *result.notices)),
        closing_surplus=result.closing_surplus,
    )


def _whole_cents(surplus: Decimal | int | None) -> Decimal | None:
    if surplus is None:
        return None
    is_exact = isinstance(surplus, Decimal | int) and Decimal(surplus).is_finite()
    if not is_exact or surplus < 0 or surplus != round(surplus, 2):
        raise SettlementError("opening_surplus must be a Decimal of whole cents, zero or more.")
    return Decimal(surplus)

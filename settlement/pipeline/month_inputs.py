"""Takes a month's participants and resources from its days, where its source has none."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from schemas.catalog import TABLES
from settlement.core.findings import FILE, ROW
from settlement.core.inputs import Inputs


def lacking_reference_data(inputs: Inputs) -> list[str]:
    return [name for name in ("participants", "resources") if name not in inputs]


def with_reference_data(inputs: Inputs, days: Sequence[Inputs]) -> Inputs:
    tables, origins = dict(inputs.tables), dict(inputs.origins)
    for name in lacking_reference_data(inputs):
        given = [day for day in days if name in day]
        if not given:  # a load's own ledger has no resources
            tables[name] = TABLES[name].empty()
            continue
        daily = pl.concat(day.traced(name).with_columns(day=day.period.first_day) for day in given)
        rows = _spells(daily) if name == "resources" else daily.unique("participant", keep="last")
        rows = rows.sort(TABLES[name].key)
        tables[name], origins[name] = TABLES[name].complete(rows), rows.select(FILE, ROW)
    return replace(inputs, tables=tables, origins=origins)


def _spells(daily: pl.DataFrame) -> pl.DataFrame:
    """A dated row for each run of days over which a resource stayed the same."""
    facts = [name for name in TABLES["resources"].columns if not name.startswith("valid_")]
    day = pl.col("day")
    unbroken = day.cast(pl.Int64) - pl.int_range(pl.len())
    return (
        daily.sort("resource", "day")
        .group_by(pl.struct(*facts, unbroken).rle_id().alias("spell"))
        .agg(pl.col(*facts, FILE, ROW).first(), valid_from=day.min(), valid_to=day.max())
    )

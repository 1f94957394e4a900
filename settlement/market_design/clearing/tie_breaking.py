"""Tells units apart by their figures, where a commitment or a trip must pick one of several.

Where units are alike in everything, the order of ids decides and a notice names them. Other ids
would swap their awards and their owners' bills, and would move real-time prices if `outages` names
one of them.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.core.findings import Notice, some
from settlement.core.inputs import Inputs

_RATINGS = ("resource", "zone", "region", "uol_mw", "kind", "energy_mwh")
_LOADS = ("participant", "zone", "region", "hour_start", "load_mw", "forecast_mw")


def unit_ranks(
    resources: pl.DataFrame, hourly: Iterable[pl.DataFrame], demand: pl.DataFrame, inputs: Inputs
) -> NDArray[np.intp]:
    """A rank for each of `resources`, which means nothing but owes nothing to names. Units share
    one only if all their figures are the same, and so are their owners' fleets and loads."""
    groups = inputs["contingency_groups"].with_columns(members=pl.len().over("group")).drop("group")
    tables = (resources.select(_RATINGS), *hourly, inputs["storage"], inputs["largest_losses"])
    units = resources.select("resource", "participant")
    for n, rows in enumerate((*tables, groups)):
        units = _with_rank(units, rows, "resource", f"table_{n}")
    fleets = units.drop("resource")
    units = _with_rank(units, fleets, "participant", "fleet")
    units = _with_rank(units, demand.select(_LOADS), "participant", "loads")
    figures = units.drop("resource", "participant").to_numpy()
    return np.unique(figures, axis=0, return_inverse=True)[1].ravel()


def tie_notices(
    names: pl.Series, ranks: NDArray[np.intp], fates: NDArray[np.float64], what: str
) -> list[Notice]:
    """Names each set of like units that did not fare alike. `fates` has a row for each unit."""
    kinds = np.unique(fates, axis=0, return_inverse=True)[1].ravel()
    sets = (
        pl.DataFrame({"name": names, "rank": ranks, "fate": kinds})
        .filter(pl.col("fate").n_unique().over("rank") > 1)
        .group_by("rank", maintain_order=True)
        .agg("name")
    )
    return [
        Notice(
            "tied_units",
            f"{some(alike)} are alike in every figure, so the order of their ids chose which is"
            f" {what}. To choose yourself, change a figure of one.",
        )
        for alike in sets["name"].to_list()
    ]


def _with_rank(units: pl.DataFrame, rows: pl.DataFrame, key: str, name: str) -> pl.DataFrame:
    """Ranks each `key` by the text of all its `rows`. One that has none comes first."""
    text = pl.concat_str(pl.exclude(key).cast(pl.String).fill_null(""), separator=",")
    ranks = (
        rows.select(key, text.alias(name))
        .group_by(key)
        .agg(pl.col(name).sort().str.join(";"))
        .with_columns(pl.col(name).rank("dense"))
    )
    joined = units.join(ranks, on=key, how="left", maintain_order="left")
    return joined.with_columns(pl.col(name).fill_null(0))

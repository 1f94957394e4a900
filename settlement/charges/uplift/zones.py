"""The zones that pay for a unit committed for their local reliability (§2.2.1)."""

import polars as pl

from settlement.core.findings import Findings
from settlement.core.inputs import Inputs

_LETTERS = pl.col("reliability_zones").str.extract_all("[A-K]").list.unique().list.sort()


def paying_zones(inputs: Inputs, market: str, findings: Findings) -> pl.DataFrame:
    """`resource, zones` for the BPCGs of one market, the letters in order.

    A BPCG is one sum for the whole day, so a unit whose hours name different zones is
    rejected. A day-ahead row also applies in real time, unless a real-time row replaces it.
    """
    named = (
        inputs.traced("commitments")
        .filter(pl.col("market").is_in(["da", market]))
        .sort("resource", "hour_start", "market")
        .unique(["resource", "hour_start"], keep="last", maintain_order=True)
        .drop_nulls("reliability_zones")
        .with_columns(zones=_LETTERS.list.join(""))
        .with_columns(first_zones=pl.col("zones").first().over("resource"))
    )
    differing = named.filter(pl.col("zones") != pl.col("first_zones"))
    if market == "rt":
        # Two day-ahead rows that differ are a fault of that market's, and reported there.
        differing = differing.join(named.filter(market="rt"), on="resource", how="semi")
    findings.reject_rows(
        differing,
        "reliability_zones",
        f"differs from the {{first_zones}} of an earlier hour in the {market} guarantee of"
        " {resource}. A BPCG is for a whole day, so name the same zones throughout.",
        table="commitments",
    )
    return named.unique("resource", keep="first").select("resource", "zones")

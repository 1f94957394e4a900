"""Forecast ramps, and where their uncertainty is placed (equations 1 to 7, 19, 20, 22 and 24)."""

import polars as pl

from settlement.core.findings import Findings

HORIZONS = {"rur10_up": 10, "rur10_down": 10, "rur30": 30}
# The 30-minute service covers what follows the first ten minutes.
_WINDOWS = {10: ("now_mw", "in_10_mw"), 30: ("in_10_mw", "in_30_mw")}
_KIND = ("time", "kind")


def nodal_ramps(forecasts: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """By time, bus and kind: each horizon's ramp, ramp share, and share of the uncertainty.

    Sums are exact, so that a system ramp of zero is seen to be zero.
    """
    nodes = forecasts.group_by("time", "bus", "kind", maintain_order=True).agg(
        pl.col("now_mw", "in_10_mw", "in_30_mw").sum()
    )
    for minutes, (start, end) in _WINDOWS.items():
        factor = {
            kind: float(shares[0]) if len(shares) else None
            for kind, shares in factors.filter(minutes=str(minutes)).to_dict().items()
            if kind != "minutes"
        }
        share = pl.coalesce(_share(pl.col(end) - pl.col(start)), _share(pl.col(start)))
        of_kind = pl.col("kind").replace_strict(factor, return_dtype=pl.Float64)
        nodes = nodes.with_columns(
            (pl.col(end) - pl.col("now_mw")).alias(f"ramp_{minutes}_mw"),
            share.alias(f"ramp_share_{minutes}"),
            (share * of_kind).alias(f"uncertainty_share_{minutes}"),
        )
    return nodes


def net_load(column: str) -> pl.Expr:
    return pl.when(kind="load").then(pl.col(column)).otherwise(0 - pl.col(column))


def expected_ramps(ramps: pl.DataFrame) -> pl.DataFrame:
    """The system's net load ramp at each time, for each ramping service (3 to 5)."""
    in_10, in_30 = net_load("ramp_10_mw").sum(), net_load("ramp_30_mw").sum()
    return ramps.group_by("time", maintain_order=True).agg(
        rur10_up=in_10, rur10_down=0 - in_10, rur30=in_30 - in_10
    )


def allocated_uncertainty(ramps: pl.DataFrame, services: pl.DataFrame) -> pl.DataFrame:
    """`ramps`, with each node's MW of each service's `uncertainty_mw`."""
    for product, minutes in HORIZONS.items():
        system = services.filter(product=product).select(
            "time", pl.col("uncertainty_mw").cast(pl.Float64)
        )
        allocated = pl.col("uncertainty_mw") * pl.col(f"uncertainty_share_{minutes}")
        ramps = (
            ramps.join(system, on="time", how="left", maintain_order="left")
            .with_columns(allocated.alias(f"{product}_uncertainty_mw"))
            .drop("uncertainty_mw")
        )
    return ramps


def review_shares(ramps: pl.DataFrame, factors: pl.DataFrame, findings: Findings) -> None:
    outside = ramps.filter(pl.any_horizontal(pl.col("^ramp_share_.*$") < 0))["time"].n_unique()
    if outside:
        findings.notice(
            "ramp_shares",
            f"At {outside} of the times, nodes of one kind ramp in opposite directions, so"
            " equation 6 gives shares outside 0 to 1. They are used as they are.",
        )
    for row in factors.iter_rows(named=True):
        minutes = row.pop("minutes")
        placed = ramps.drop_nulls(f"ramp_share_{minutes}")
        for kind, factor in row.items():
            times = ramps["time"].n_unique() - placed.filter(kind=kind)["time"].n_unique()
            if factor and times:
                findings.notice(
                    "unplaced_uncertainty",
                    f"At {times} of the times there is no {kind} to carry its share of the"
                    f" {minutes}-minute uncertainty, which then falls on the reference bus.",
                )


def _share(mw: pl.Expr) -> pl.Expr:
    total = mw.sum().over(_KIND)
    return pl.when(total != 0).then(mw.cast(pl.Float64) / total.cast(pl.Float64))

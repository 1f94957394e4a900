"""Sample forecasts and reserve offers, for a grid that comes without them."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from settlement.core.periods import ONE_HOUR, midnight
from settlement.market_design.solver import Floats

DAY = date(2024, 7, 16)
UNCERTAINTY_FACTORS = pl.DataFrame(
    {"minutes": [10, 30], "load": [0.5, 0.4], "solar": [0.2, 0.25], "wind": [0.3, 0.35]}
)
# A reserve offer, as a share of the unit's average energy offer.
_OFFER_SHARES = {"sr": 0.12, "secr": 0.03, "rur10_up": 0.1, "rur10_down": 0.05, "rur30": 0.06}
_MINUTES_AHEAD = {"now_mw": 0, "in_10_mw": 10, "in_30_mw": 30}


def forecasts(nodes: pl.DataFrame, hours: Iterable[int]) -> pl.DataFrame:
    """A summer day for `nodes`: `bus, kind, participant, peak_mw`."""
    rows = nodes.join(pl.DataFrame({"hour": list(hours)}), how="cross")
    hour, kind = rows["hour"].to_numpy(), rows["kind"].to_numpy()
    peak = rows["peak_mw"].cast(pl.Float64).to_numpy()

    def level(minutes: int) -> Floats:
        at = hour + minutes / 60
        load = 0.8 + 0.2 * np.cos((at - 17.2) * np.pi / 12)
        solar = 0.75 * np.sin((at - 5.5) * np.pi / 15).clip(0) ** 2 * (abs(at - 13) < 7.5)
        wind = 0.32 + 0.12 * np.cos((at - 2.4) * np.pi / 12) + 0.04 * np.sin(at * 1.3)
        return np.asarray(np.select([kind == "load", kind == "solar"], [load, solar], wind))

    return rows.select(
        pl.Series("time", [midnight(DAY) + int(n) * ONE_HOUR for n in hour]),
        "bus",
        "kind",
        "participant",
        **{name: (peak * level(minutes)).round(2) for name, minutes in _MINUTES_AHEAD.items()},
    )


def with_reserve_offers(units: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    average = steps.group_by("resource").agg(average=pl.col("price").cast(pl.Float64).mean())
    return (
        units.join(average, on="resource", maintain_order="left")
        .with_columns(
            (0.5 + pl.col("average") * share).round(2).alias(f"{product}_price")
            for product, share in _OFFER_SHARES.items()
        )
        .drop("average")
    )


def reserve_demand(contingency_mw: float, uncertainty_mw: float) -> pl.DataFrame:
    rows = [
        ("sr", contingency_mw, 850),
        ("secr", contingency_mw, 300),
        *(
            (product, round(uncertainty_mw * size * share, 2), price)
            for product, size in (("rur10_up", 1), ("rur10_down", 1), ("rur30", 1.5))
            for share, price in ((0.6, 250), (1, 40))
        ),
    ]
    schema = {"product": pl.String, "up_to_mw": pl.Float64, "price": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")

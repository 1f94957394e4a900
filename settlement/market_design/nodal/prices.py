"""Congestion prices at every bus, from the branches' shadow prices (equations 26 to 31)."""

from collections.abc import Mapping
from dataclasses import dataclass

from settlement.market_design.nodal.grid import Grid
from settlement.market_design.solver import Floats


@dataclass(frozen=True)
class ShadowPrices:
    system: Mapping[str, float]
    """By product."""
    branches: Mapping[str, Floats]
    """By constraint: both directions added, so negative at the limit of positive flow."""
    marginal_values: Mapping[str, Floats] | None = None
    """What a unit's next MW of each product saves, by bus. Known only from a clearing."""


def congestion_prices(grid: Grid, shadow_prices: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each product's, by bus. As printed, they leave out the duals of equations 13 and 17."""
    own = {name: prices @ grid.shift_factors for name, prices in shadow_prices.items()}
    rur30 = own["rur30"]
    up = rur30 + own["rur10_up"]
    down = -own["rur10_down"]
    secr = own["secr"]
    sr = secr + own["sr"]
    energy = sr + up - down + own["energy"]
    return {
        "energy": energy,
        "sr": sr,
        "secr": secr,
        "rur10_up": up,
        "rur10_down": down,
        "rur30": rur30,
    }

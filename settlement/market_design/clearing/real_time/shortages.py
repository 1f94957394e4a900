"""What gives way in real time when the offers cannot meet the load within every limit."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.model.market import MarketModel
from settlement.market_design.solver import INFINITY, Block, Floats

# Above a reserve shortage's, so that where the prices are equal the reserve goes first.
_TIE_BREAK = 1000


@dataclass(frozen=True)
class Relief:
    """Variables, whose last axis is the period."""

    short: Block
    """These two are by region: load that is not met, and generation that is not needed."""
    over: Block
    overload: Block
    """By interface, direction and step: flow beyond the limit."""


class ReliefPrices:
    def __init__(self, case: ClearingCase) -> None:
        rules, regions = case.rules, case.rules.regions.names
        self.lost_load = float(rules.number("lost_load.value"))
        self._surplus = float(rules.number("real_time.surplus_price"))
        curves = case.inputs["transmission_demand_curves"].cast({pl.Decimal: pl.Float64})
        self._widths, self.overload = np.zeros((2, len(regions) - 1, curves.height + 1))
        """The price of each step, by interface."""
        last = float(rules.number("real_time.transmission_shortage_price"))
        for n, region in enumerate(regions[1:]):
            tops, prices = curves.filter(region=region)["up_to_mw", "price"]
            self._widths[n, : len(tops) + 1] = np.diff([0, *tops, INFINITY])
            self.overload[n, : len(tops) + 1] = [*prices, max([last, *prices])]
        # An outer region comes first, so that load is shed behind an interface only if that helps.
        self._depths = np.array([len(rules.regions.chain(region)) for region in regions])

    def allow(self, model: MarketModel, weights: Floats) -> Relief:
        """Lets the model shed load, spill generation and exceed its interfaces, at these prices."""
        program, balance = model.program, np.array(list(model.balance.values()))
        later = _TIE_BREAK + self._depths[:, None]
        short = program.variables(
            balance.shape,
            cost=self.lost_load * weights,
            # With a margin, so that one more MW of load can be shed too, and is priced so.
            upper=model.horizon.needs.load_mw + 1,
            tie_break=later,
        )
        over = program.variables(balance.shape, cost=self._surplus * weights, tie_break=later)
        program.add(balance, short)
        program.add(balance, over, -1)
        limits = np.array(list(model.limits.values()), np.int32).reshape(-1, 2, 1, model.periods)
        widths, prices = (steps[:, None, :, None] for steps in (self._widths, self.overload))
        overload = program.variables(
            np.broadcast_shapes(limits.shape, widths.shape),
            cost=prices * weights,
            upper=widths,
            tie_break=_TIE_BREAK / 2,
        )
        program.add(limits, overload, -1)
        return Relief(short, over, overload)

"""Lets the look-ahead see a large fleet as pools of similar units.

Each unit takes its pool's mean figures, and the solver then keeps one variable for all of them.
Only the look-ahead does this. The dispatch clears every unit on its own figures.
"""

from dataclasses import fields, replace

import numpy as np
from scipy import sparse

from settlement.market_design.clearing.model.horizon import Horizon, Mask, Offers
from settlement.market_design.solver import Floats

MOST_UNPOOLED = 150
_COST_BANDS = 16
# A loss of this size may set a requirement, so such a unit is never averaged away.
_LARGE_MW = 500


class Pools:
    """A pool's units share a region, a band of cost, their products and their commitment."""

    def __init__(self, horizon: Horizon, *states: Mask) -> None:
        offers, case, count = horizon.offers, horizon.case, len(horizon.offers.min_mw)
        is_alone = (offers.upper_mw.max(axis=1) >= _LARGE_MW) | (count <= MOST_UNPOOLED)
        is_alone[case.stores.units] = True
        traits = (
            is_alone * np.arange(1, count + 1),
            case.unit_regions,
            np.floor((offers.merit[:, 0] - 1) * _COST_BANDS),
            np.nan_to_num(offers.committed, nan=2),
            np.nan_to_num(offers.start_minutes),
            np.isinf(offers.ramp_rate),
            offers.ceiling_mw > 0,
            (offers.step_to > offers.step_from).sum(axis=0),
            *np.isnan(offers.award_price) + 2 * np.isinf(offers.award_limit),
            *states,
        )
        rows = np.column_stack(traits).astype(np.int32)
        self._pools = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)[1]
        self._members = sparse.csr_array((np.ones(count), (self._pools, np.arange(count))))
        self._sizes = np.bincount(self._pools)[:, None]

    def offers(self, offers: Offers) -> Offers:
        return replace(
            offers, **{f.name: self.mean(getattr(offers, f.name)) for f in fields(offers)}
        )

    def mean(self, figures: Floats) -> Floats:
        """The last two axes are the unit and the period."""
        if self._sizes.max() == 1:
            return figures
        if figures.ndim > 2:
            return np.stack([self.mean(part) for part in figures])
        # Whole numbers add up exactly, so the order of the units leaves no trace.
        totals = self._members @ np.round(figures * 1e6)
        return np.asarray((totals / self._sizes / 1e6)[self._pools])

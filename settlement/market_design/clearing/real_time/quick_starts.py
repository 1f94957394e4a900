"""The commitment in real time: the day-ahead one, and quick-start units as they are needed.

A unit that offers non-synchronized reserve is called when it would earn more by running, but only
as many are called as make up what has gone wrong. It stays on for its minimum run time, and then
until it runs at a loss and others have room for its output. Units that tie are treated alike.

It comes on 10 or 30 minutes after an interval whose prices would pay for its start, at any output,
and runs for at least an hour.
"""

import numpy as np

from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.model.dispatch import DispatchModel
from settlement.market_design.clearing.model.horizon import Mask, Offers
from settlement.market_design.clearing.offers import OFFERED, WHILE_OFF
from settlement.market_design.clearing.outcome import INTERVAL_MINUTES, INTERVALS_PER_HOUR
from settlement.market_design.solver import INFINITY, Floats
from settlement.pricing.cascade import constraints_met

_START_MINUTES = {"nonsync": 10, "nonsync30": 30}
_SAME_PRICE = 0.01


class Commitment:
    """`on` is by unit and interval. Its later intervals change as units are called and released."""

    def __init__(self, case: ClearingCase, planned: Mask) -> None:
        self.planned, self.on = planned, planned.copy()
        self._regions = case.unit_regions
        self._release_from = np.full(len(planned), INFINITY)
        self._last_on = np.full(len(planned), -INFINITY)
        regions = case.rules.regions.names
        self._earns = {
            offer: np.array(
                [
                    [c in constraints_met(product, region, case.rules) for c in case.constraints]
                    for region in regions
                ]
            )
            for offer, product in WHILE_OFF.items()
        }

    def called(self, interval: int) -> Mask:
        """The units that are on, or on their way, beyond the day-ahead commitment."""
        return np.asarray((self.on & ~self.planned)[:, interval:].any(axis=1))

    def intervals_left(self, interval: int) -> Floats:
        """Until each unit stops, this one included."""
        ahead = self.on[:, interval:]
        return np.where(ahead.all(axis=1), INFINITY, ahead.argmin(axis=1))

    def call(
        self, interval: int, offers: Offers, found: DispatchModel, wanted_mw: float, in_pickup: bool
    ) -> None:
        """After the clearing of `interval`. In a pickup, the call went out as it began."""
        self._last_on[found.on[:, 0] > 0] = interval
        size, run = offers.ceiling_mw[:, 0], offers.min_run_hours[:, 0].clip(1)
        rested = interval - self._last_on >= offers.min_down_hours[:, 0] * INTERVALS_PER_HOUR
        free = ~self.on[:, interval] & ~self.called(interval) & rested & (size > 0)
        lead, forgone = np.full(len(size), INFINITY), np.zeros(len(size))
        for offer in reversed(WHILE_OFF):
            offered = offers_of(offer, offers)
            lead[offered] = _START_MINUTES[offer] // INTERVAL_MINUTES - in_pickup
            forgone[offered] = (self._earns[offer] @ found.shadow_price[:, 0])[self._regions][
                offered
            ]
        cost = _average_cost(offers, offers.start_cost[:, 0] / run)
        margin = (found.lbmp[self._regions, 0] - forgone - cost).round(4)
        worthy = np.flatnonzero(free & np.isfinite(lead) & (margin > 0))
        # In a pickup the quickest go first, and otherwise the most profitable.
        keys = np.stack([lead[worthy] * in_pickup, -margin[worthy]], axis=1)
        places = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        ahead_mw = (places < places[:, None]) @ size[worthy]
        for unit in worthy[ahead_mw.round(4) < round(wanted_mw, 4)]:
            first = interval + int(lead[unit])
            self.on[unit, first:] = True
            self._release_from[unit] = first + run[unit] * INTERVALS_PER_HOUR - 1

    def release(self, interval: int, offers: Offers, found: DispatchModel) -> None:
        """After the clearing of `interval`. A unit takes the time that it needs to ramp down."""
        lbmp, output = found.lbmp[self._regions, 0], found.energy_mw[:, 0]
        loss = (_average_cost(offers, 0) - lbmp).round(4)
        due = np.flatnonzero((interval >= self._release_from) & (loss > 0))
        in_use = output + found.award_mw[..., 0].sum(axis=0)
        stays = (found.on[:, 0] > 0) & (self.intervals_left(interval) > INTERVALS_PER_HOUR)
        room = (offers.ceiling_mw[:, 0] - in_use).clip(0) * stays
        room[due] = 0
        # Room behind a full interface, where the price is lower, is of no use.
        helps, leaves = lbmp >= lbmp[due, None] - _SAME_PRICE, loss[due] >= loss[due, None]
        spare_mw = helps @ room - leaves @ in_use[due]
        # Its minimum goes all at once, so the others must be able to rise by that in one interval.
        ramp = room.clip(max=offers.ramp_rate[:, 0] * INTERVAL_MINUTES)
        spare_ramp = helps @ ramp - leaves @ offers.min_mw[due, 0]
        for unit in due[(spare_mw.round(4) > 0) & (spare_ramp.round(4) >= 0)]:
            above = (output[unit] - offers.min_mw[unit, 0]) / offers.ramp_rate[unit, 0]
            first_off = interval + max(1, int(np.ceil(round(above / INTERVAL_MINUTES, 6))))
            self.on[unit, first_off:] = self.planned[unit, first_off:]
            self._release_from[unit] = INFINITY


def offers_of(offer: str, offers: Offers) -> Mask:
    """Which units make this offer, in a horizon of one period."""
    return np.asarray(~np.isnan(offers.award_price[list(OFFERED).index(offer), :, 0]))


def starts_of(on: Mask, planned: Mask) -> tuple[Mask, Mask]:
    """The starts that real time added, and the day-ahead ones that were made.

    A run that holds a day-ahead commitment is that commitment, begun early or taken up again after
    an outage, and so has no second start.
    """
    begins = on & ~np.pad(on, ((0, 0), (1, 0)))[:, :-1]
    runs = begins.cumsum().reshape(on.shape)
    added = begins & ~np.isin(runs, runs[on & planned])
    was_planned = np.pad(planned, ((0, 0), (1, 0)), mode="edge")[:, :-1]
    return added, on & planned & ~was_planned


def _average_cost(offers: Offers, other_cost: Floats | float) -> Floats:
    """Per MWh, at full output."""
    size = offers.ceiling_mw[:, 0]
    widths = (
        offers.step_to.clip(max=offers.ceiling_mw) - offers.step_from.clip(offers.min_mw)
    ).clip(0)
    cost = (offers.min_gen_cost + (widths * offers.step_price).sum(axis=0))[:, 0] + other_cost
    return np.asarray(np.divide(cost, size, out=np.full(len(size), INFINITY), where=size > 0))

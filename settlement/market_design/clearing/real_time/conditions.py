"""What the operator knows at the start of an interval, and expects of those that follow.

Offers and the load forecast are known for the whole day. A disturbance is known once it has begun,
and is expected to last as it is.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from schemas.day import PICKUP_EVENTS
from settlement.core.periods import stamp
from settlement.market_design.clearing.model.horizon import (
    QUALITY,
    Horizon,
    Index,
    Mask,
    Needs,
    Offers,
    hourly_offers,
)
from settlement.market_design.clearing.offers import OFFERED
from settlement.market_design.clearing.outcome import (
    INTERVAL_MINUTES,
    INTERVALS_PER_HOUR,
    Clearing,
    five_minutes,
)
from settlement.market_design.clearing.real_time.disturbances import RealTimeDisturbances
from settlement.market_design.solver import INFINITY, Floats
from settlement.rulebook.rules import CAPACITY_PRODUCTS


class Conditions:
    def __init__(
        self,
        clearing: Clearing,
        disturbances: RealTimeDisturbances,
        calls: pl.DataFrame | None = None,
    ) -> None:
        """`calls` are demand response calls, beyond the scarcity events of the case."""
        self.clearing, self.case, self.disturbances = clearing, clearing.case, disturbances
        self._ends, events = (
            five_minutes(self.case.period)["interval_end"],
            self.case.inputs["events"],
        )
        is_pickup = pl.col("kind").is_in(PICKUP_EVENTS)
        self._in_call = self._within(events.filter(~is_pickup)) | self._within(calls)
        self.in_given_pickup = self._within(events.filter(is_pickup))
        self.in_max_gen_pickup = self._within(events.filter(kind="max_gen_pickup"))
        self.count = len(self._ends)
        self.hourly = _with_holders_first(hourly_offers(self.case, "rt"), clearing)
        self.blend = _load_path(self.hourly, clearing.horizon.needs.load_mw.sum(axis=0))
        """By hour and interval: the share of that hour's load in the interval's forecast."""
        self.forecast_mw = clearing.horizon.needs.load_mw @ self.blend
        self._floor_mw, self._ceiling_mw = _limits_within_reach(self.hourly)

    def horizon(self, now: int, intervals: Index, stored_mwh: Floats, pickup_until: int) -> Horizon:
        """A period that ends with each of `intervals`. Its units are not yet committed."""
        return Horizon(
            case=self.case,
            market="rt",
            hours=intervals // INTERVALS_PER_HOUR,
            when=[f"in the interval ending {stamp(self._ends[int(n)])}" for n in intervals],
            offers=self._offers(now, intervals),
            needs=self._needs(now, intervals, pickup_until),
            stored_mwh=stored_mwh,
            lengths=np.diff(intervals, prepend=now - 1) / INTERVALS_PER_HOUR,
        )

    def _within(self, spans: pl.DataFrame | None) -> Mask:
        rows = [] if spans is None else spans.select("start", "end").rows()
        return np.array([any(a < end <= b for a, b in rows) for end in self._ends])

    def _offers(self, now: int, intervals: Index) -> Offers:
        """A unit that an outage leaves below its minimum has an upper limit of 0."""
        offers = self.hourly.at(intervals // INTERVALS_PER_HOUR)
        lost = self.disturbances.lost_mw[:, [now]]
        upper = (offers.upper_mw - lost).clip(0)
        upper[upper < offers.min_mw] = 0
        ceiling = self._ceiling_mw[:, intervals].clip(max=upper)
        floor = self._floor_mw[:, intervals].clip(max=ceiling)
        return replace(offers, upper_mw=upper, floor_mw=floor, ceiling_mw=ceiling)

    def _needs(self, now: int, intervals: Index, pickup_until: int) -> Needs:
        case, found = self.case, self.disturbances
        needs = self.clearing.horizon.needs.at(intervals // INTERVALS_PER_HOUR)
        root = case.rules.regions.root
        added, derate = (mw[:, [now] * len(intervals)] for mw in (found.added_mw, found.derate_mw))
        required = (needs.required_mw + added).clip(0)
        # No regulation is bought in a pickup (§4.10).
        required[case.constraints.index((root, "regulation")), intervals < pickup_until] = 0
        if self._in_call[now]:
            prices = needs.step_price[case.constraints.index((root, "total30"))]
            prices[:] = prices.clip(float(case.rules.number("shortages.demand_response_floor")))
        # A requirement with no demand curve is firm day-ahead. Here it is worth as much as load.
        is_firm = ~np.isinf(needs.step_mw).any(axis=(1, 2))
        needs.step_mw[is_firm, -1] = INFINITY
        needs.step_price[is_firm, -1] = float(case.rules.number("lost_load.value"))
        return replace(
            needs,
            load_mw=(self.forecast_mw[:, intervals] + found.error_mw[:, [now]]).clip(0),
            import_mw=(needs.import_mw - derate).clip(0),
            required_mw=required,
            added_mw=added,
            derate_mw=derate,
        )


def _with_holders_first(offers: Offers, clearing: Clearing) -> Offers:
    """Among equal offers, those that hold the product day-ahead come first."""
    products = [CAPACITY_PRODUCTS.index(product) for product in OFFERED.values()]
    holds = clearing.dispatch.award_mw[products].round(4) > 0
    return replace(offers, award_rank=offers.award_rank + QUALITY * ~holds)


def _load_path(offers: Offers, load_mw: Floats) -> Floats:
    """Straight lines between the middles of the hours, which stop at what each hour's offers can
    supply. Where no unit has a ramp limit, the load steps on the hour."""
    hours = np.arange(len(load_mw))
    own = np.eye(len(hours)).repeat(INTERVALS_PER_HOUR, axis=1)
    if np.isinf(offers.ramp_rate).all():
        return own
    times = np.arange(1, own.shape[1] + 1) / INTERVALS_PER_HOUR
    line = np.array([np.interp(times, hours + 0.5, hours == hour) for hour in hours])
    must_run = np.maximum(offers.floor_mw, offers.min_mw) * (offers.committed == 1)
    least, most = (mw.sum(axis=0).round(4) - load_mw for mw in (must_run, offers.ceiling_mw))
    wanted = load_mw @ (line - own)
    allowed = wanted.clip(least.clip(max=0) @ own, most.clip(0) @ own)
    share = np.divide(allowed, wanted, out=np.ones_like(wanted), where=wanted != 0)
    return np.asarray(own + (line - own) * share)


def _limits_within_reach(offers: Offers) -> tuple[Floats, Floats]:
    """By unit and interval: its limits, drawn in so that it can ramp to those of the next hour."""
    own_floor, own_ceiling, ramp = (
        figure.repeat(INTERVALS_PER_HOUR, axis=1)
        for figure in (
            np.maximum(offers.floor_mw, offers.min_mw),
            offers.ceiling_mw,
            offers.ramp_rate * INTERVAL_MINUTES,
        )
    )
    floor, ceiling = own_floor.copy(), own_ceiling.copy()
    for n in reversed(range(floor.shape[1] - 1)):
        own = own_floor[:, n], own_ceiling[:, n]
        floor[:, n] = (floor[:, n + 1] - ramp[:, n + 1]).clip(*own)
        ceiling[:, n] = (ceiling[:, n + 1] + ramp[:, n + 1]).clip(*own)
    return floor, ceiling

"""What the real-time schedules ask of each unit, and the control mode that follows from it."""

from functools import cached_property

import numpy as np
import polars as pl

from settlement.market_design.agc.case import ControlCase, laid_out
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS, Flags, Mode, UnitStatus
from settlement.market_design.arrays import Floats, floats
from settlement.pricing.energy import IS_STORAGE
from settlement.pricing.intervals import intervals_of

_UNIT_HOUR = ["resource", "hour_start"]
_LEAST = pl.when(IS_STORAGE).then(0 - pl.col("uol_mw"))


class Schedule:
    """Arrays run over intervals and units. A base point is the output due at its interval's end.

    A unit that starts rises from 0 through its first interval, and one that stops falls to 0
    through the next. Its own operator makes those ramps, so it is not under control (`is_on`) in
    them.
    """

    def __init__(self, case: ControlCase) -> None:
        self.case = case
        self.intervals = intervals_of(case.day).with_row_index("interval")
        self._ends = self.intervals["seconds"].cum_sum().to_numpy()
        self._lengths = self.intervals["seconds"].to_numpy()
        self.first_cycles = -(-(self._ends - self._lengths) // CYCLE_SECONDS)
        rows = self._rows()

        def of(value: str | pl.Expr, empty: float = 0) -> Floats:
            shape = (self.intervals.height, case.units.height)
            return laid_out(rows, "interval", value, shape, empty)

        self.is_on = of(pl.col("synchronised").fill_null(True)) > 0
        self._end = of("basepoint_mw") * self.is_on
        self.award = of("regulation_mw") * self.is_on
        self.reserve = of(pl.col("spin_mw") + pl.col("reserve30_mw")) * self.is_on
        earlier = np.maximum(np.arange(self.intervals.height) - 1, 0)
        was_on, before = self.is_on[earlier], self._end[earlier]
        is_cut = (of("derated") > 0) & was_on & (self._end < before)
        self.cuts = self.first_cycles[is_cut.any(axis=1)]
        """The cycles in which a unit trips or is derated."""
        self._start = before
        self.is_switching = (was_on != self.is_on) & ~is_cut
        self.is_on &= was_on

        lower = np.fmax(of("lower_mw", np.nan), case.figures(_LEAST, 0))
        self.lower = np.minimum(lower, np.minimum(self._start, self._end))
        on_its_way = np.maximum(self._start, self._end)
        # A unit that is cut by its own outage loses that output at once.
        upper = np.where(is_cut, self._end + self.award, np.maximum(of("upper_mw"), on_its_way))
        self.upper = np.minimum(upper, case.figures("uol_mw", 0))
        is_fixed = of(pl.col("mode").str.ends_with("fixed")) > 0
        self._mode = np.select(
            [~self.is_on, self.award > 0, is_fixed],
            [Mode.OFFLINE, Mode.REGULATE, Mode.MANUAL],
            Mode.BASE,
        ).astype(np.int8)

    def interval_at(self, seconds: float) -> int:
        return min(int(self._ends.searchsorted(seconds, "right")), len(self._ends) - 1)

    def at(self, seconds: float) -> Floats:
        """Each unit's place on its way from one base point to the next."""
        n = self.interval_at(seconds)
        return self._along(n, seconds)

    @property
    def means(self) -> Floats:
        """Each interval's mean of that path."""
        return (self._start + self._end) / 2

    def unmet_load(self) -> Floats:
        """By cycle: the load that the market's base points leave unmet."""
        given = self.intervals.join(
            self.case.own["rt_balance"], "interval_end", "left", maintain_order="left"
        )
        seconds = np.arange(len(self.case.times)) * CYCLE_SECONDS
        return np.interp(seconds, self._ends, floats(given["imbalance_mw"], 0))

    def due(self, now: int, ahead: int) -> Floats:
        """The base points of a dispatch made now. A unit that is about to stop stays as it is."""
        first, last = self.interval_at(now), self.interval_at(now + ahead - 1)
        stays_on = self.is_on[first : last + 1].all(axis=0)
        return np.where(stays_on, self._along(last, now + ahead), self._end[first])

    def within_room(self, moves: Floats) -> Floats:
        """Moves of each interval's base points, cut to what its limits leave beside the award."""
        up, down = self.upper - self._end, self._end - self.lower
        moves = np.clip(moves, np.minimum(self.award - down, 0), np.maximum(up - self.award, 0))
        return moves * self.is_on

    def total(self, units: Flags | slice = slice(None)) -> Floats:
        """By cycle: the output that the schedules expect of these units."""
        seconds = np.arange(len(self.case.times)) * CYCLE_SECONDS
        n = self._ends.searchsorted(seconds, "right")
        start, end = (mw[:, units].sum(axis=1)[n] for mw in (self._start, self._end))
        total: Floats = end - (end - start) * (self._ends[n] - seconds) / self._lengths[n]
        return total

    @cached_property
    def statuses(self) -> dict[int, UnitStatus]:
        """By the cycle from which each holds."""
        case, own = self.case, self.case.own
        overrides, trips, constraints = (
            list(case.spans(case.of_units(own[name])))
            for name in ("unit_modes", "disturbances", "active_constraints")
        )
        edges = {edge for s, _ in (*overrides, *trips, *constraints) for edge in (s.start, s.stop)}
        found = {}
        for cycle in sorted({*self.first_cycles.tolist(), *edges} - {len(case.times)}):
            n = self.interval_at(cycle * CYCLE_SECONDS)
            mode, test_step = self._mode[n].copy(), np.zeros(case.units.height)
            factors: dict[str, Floats] = {}
            for span, row in overrides:
                if span.start <= cycle < span.stop and self.is_on[n, row["unit"]]:
                    mode[row["unit"]] = Mode[row["mode"].upper()]
                    test_step[row["unit"]] = row["test_mw"] or 0
            for span, row in trips:
                if span.start <= cycle < span.stop:
                    mode[row["unit"]] = Mode.OFFLINE
            for span, row in constraints:
                if span.start <= cycle < span.stop:
                    on_it = factors.setdefault(row["constraint"], np.zeros_like(test_step))
                    on_it[row["unit"]] = row["shift_factor"]
            is_on = mode != Mode.OFFLINE
            found[cycle] = UnitStatus(
                mode=mode,
                lower=self.lower[n] * is_on,
                upper=self.upper[n] * is_on,
                award=self.award[n],
                test_step=test_step,
                shift_factors=np.array(list(factors.values())).reshape(len(factors), len(mode)),
            )
        return found

    def _along(self, n: int, seconds: float) -> Floats:
        left = max(self._ends[n] - seconds, 0) / self._lengths[n]
        mw: Floats = self._end[n] - (self._end[n] - self._start[n]) * left
        return mw

    def _rows(self) -> pl.DataFrame:
        case = self.case
        # A real-time commitment or bid replaces the day-ahead one.
        commitments = case.day["commitments"].sort("market").unique(_UNIT_HOUR, keep="last")
        offered = case.day["bids"].sort("market", "up_to_mw").unique(_UNIT_HOUR, keep="last")
        offered = offered.select(*_UNIT_HOUR, "up_to_mw")
        return (
            case.day["rt_schedules"]
            .drop_nulls("basepoint_mw")
            .join(
                case.units.select("resource", "unit", "uol_mw", "lower_mw", "kind"), on="resource"
            )
            .join(self.intervals, on="interval_end")
            .join(commitments, on=_UNIT_HOUR, how="left")
            .join(offered, on=_UNIT_HOUR, how="left")
            .with_columns(
                lower_mw=pl.coalesce("lower_mw", pl.when(~IS_STORAGE).then("min_gen_mw")),
                upper_mw=pl.min_horizontal("uol_mw", "bid_uol_mw", "up_to_mw"),
            )
        )

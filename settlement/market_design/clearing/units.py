"""What each unit can do in each hour (Ancillary Services Manual, §6.2.2 and §6.3.1).

Every array here has a row per unit and a column per hour.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.core.periods import stamp
from settlement.market_design.clearing.case import Case
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.market_design.solver import INFINITY, Block, Floats, Program
from settlement.pricing.energy import mw_of_step

# What may be offered, and the product that each is settled as.
WHILE_ON = {"spin": "spin", "sync30": "reserve30", "regulation": "regulation"}
WHILE_OFF = {"nonsync": "nonsync", "nonsync30": "reserve30"}
OFFERED = WHILE_ON | WHILE_OFF

# The response rate that limits each, and the rule that says for how many minutes.
_RAMPS = {
    "spin": ("emergency_rate", "reserves.response_minutes.spin"),
    "sync30": ("emergency_rate", "reserves.response_minutes.reserve30_da"),
    "regulation": ("regulation_rate", "regulation.ramp_minutes"),
}

# Among equal offers, the better product goes to the unit earlier in the merit order, as in the
# manual's attachment A.
_QUALITY = {"spin": 3, "nonsync": 2, "reserve30": 1, "regulation": 1}


class Units:
    """`on`, `energy` and `awards[offer]` are variables."""

    def __init__(self, case: Case, program: Program) -> None:
        self._case, self._program = case, program
        self.shape = (case.resources.height, len(case.hours))
        self._least, self._upper = self.grid("min_mw"), self.grid("upper_mw")
        self._steps = self._steps_above_minimum()
        self.on, self._undecided = self._commitment()
        self.energy = self._energy()
        merit = self._merit_order()
        self.awards = {offer: self._award(offer, merit) for offer in OFFERED}
        self._operating_range()
        self._starts_and_stops()

    def grid(self, column: str | pl.Expr, empty: float = np.nan) -> Floats:
        """A column of the case's offers."""
        values = self._case.offers.select(column).to_series().cast(pl.Float64).fill_null(empty)
        return values.to_numpy().reshape(self.shape)

    def of_product(self, product: str) -> list[Block]:
        return [self.awards[offer] for offer in OFFERED if OFFERED[offer] == product]

    def _steps_above_minimum(self) -> pl.DataFrame:
        """Each step with its `cell` in the flattened arrays, split at the unit's minimum."""
        cells = self._case.offers.with_row_index("cell")
        return self._case.steps.join(cells, on=UNIT_HOUR, maintain_order="left").select(
            "cell",
            pl.col("price").cast(pl.Float64),
            below_mw=mw_of_step(0, "min_mw").cast(pl.Float64),
            above_mw=mw_of_step("min_mw", "upper_mw").cast(pl.Float64),
        )

    def _by_cell(self, amount: pl.Expr) -> Floats:
        weights = self._steps.select(amount).to_series().to_numpy()
        totals = np.bincount(self._steps["cell"].to_numpy(), weights, self._least.size)
        return totals.reshape(self.shape).astype(float)

    def _commitment(self) -> tuple[Block, NDArray[np.bool_]]:
        given, cost = self.grid("committed"), self.grid("min_gen_cost")
        cost = np.where(np.isnan(cost), self._by_cell(pl.col("below_mw") * pl.col("price")), cost)
        # A unit that loses nothing by being on all day leaves the solver nothing to decide.
        offers_while_off = sum(~np.isnan(self.grid(f"{offer}_price")) for offer in WHILE_OFF)
        drawbacks = self._least + cost.clip(0) + self.grid("start_cost", 0) + offers_while_off
        is_costless = ((drawbacks == 0) & (given != 0)).all(axis=1, keepdims=True)
        given = np.where(is_costless, 1, given)
        undecided = np.isnan(given)
        on = self._program.variables(
            self.shape,
            cost=cost,
            lower=np.nan_to_num(given, nan=0),
            upper=np.nan_to_num(given, nan=1),
            integer=undecided,
        )
        return on, undecided

    def _energy(self) -> Block:
        program, steps = self._program, self._steps.filter(pl.col("above_mw") > 0)
        cells, widths = steps["cell"].to_numpy(), steps["above_mw"].to_numpy()
        energy = program.variables(self.shape, lower=self.grid("self_scheduled_mw"))
        taken = program.variables(steps.height, cost=steps["price"].to_numpy(), upper=widths)
        adds_up = program.constraints(self.shape, lower=0, upper=0)
        program.add(adds_up, energy)
        program.add(adds_up, self.on, -self._least)
        program.add(adds_up.ravel()[cells], taken, -1)
        self._only_while_on(taken, cells)
        return energy

    def _merit_order(self) -> Floats:
        """From 1 to 2, by the unit's average offer."""
        size = pl.col("below_mw") + pl.col("above_mw")
        mw, dollars = self._by_cell(size), self._by_cell(size * pl.col("price"))
        average = np.divide(dollars, mw, out=np.full(self.shape, INFINITY), where=mw > 0)
        rank = average.argsort(axis=0, kind="stable").argsort(axis=0)
        return np.asarray(1 + rank / self.shape[0])

    def _award(self, offer: str, merit: Floats) -> Block:
        price = self.grid(f"{offer}_price")
        most = np.minimum(self._upper, self._ramp_limit(offer))
        award = self._program.variables(
            self.shape,
            cost=np.nan_to_num(price),
            upper=np.where(np.isnan(price), 0, most),
            tie_break=merit * _QUALITY[OFFERED[offer]],
        )
        if offer in WHILE_ON:
            self._only_while_on(award.ravel(), np.arange(award.size))
        return award

    def _ramp_limit(self, offer: str) -> Floats | float:
        if offer in WHILE_OFF:
            return INFINITY
        rate, rule = _RAMPS[offer]
        minutes = float(self._case.rules.number(rule))
        limit = self.grid(pl.col(rate).cast(pl.Float64) * minutes, INFINITY)
        if offer == "regulation":
            return np.minimum(limit, self.grid("regulation_mw", INFINITY))
        return limit

    def _only_while_on(self, variables: Block, cells: NDArray[np.integer]) -> None:
        """The headroom implies these rows, but with them a MIP is solved much sooner."""
        program = self._program
        needed = self._undecided.ravel()[cells] & (program.upper[variables] > 0)
        rows = program.constraints(int(needed.sum()), upper=0)
        program.add(rows, variables[needed])
        program.add(rows, self.on.ravel()[cells[needed]], -program.upper[variables[needed]])

    def _operating_range(self) -> None:
        program = self._program
        headroom = program.constraints(self.shape, upper=0)
        program.add(headroom, [self.energy, *(self.awards[offer] for offer in WHILE_ON)])
        program.add(headroom, self.on, -self._upper)

        standby = program.constraints(self.shape, upper=self._upper)
        program.add(standby, [self.awards[offer] for offer in WHILE_OFF])
        program.add(standby, self.on, self._upper)

        # Regulation moves down as well as up. Storage that offers no energy moves about zero.
        footroom = program.constraints(self.shape, upper=0)
        generates = (self.grid("curve_mw") > 0) | (self._least > 0)
        program.add(footroom, self.awards["regulation"], generates)
        program.add(footroom, self.energy, -1)
        program.add(footroom, self.on, self._least)

    def _starts_and_stops(self) -> None:
        """Nothing is known of the day before, so the first hour has no start and no stop."""
        program, units = self._program, np.flatnonzero(self._undecided.any(axis=1))
        on, shape = self.on[units, 1:], (len(units), self.shape[1] - 1)
        starts = program.variables(shape, cost=self.grid("start_cost", 0)[units, 1:], upper=1)
        stops = program.variables(shape, upper=1)
        changes = program.constraints(shape, lower=0, upper=0)
        program.add(changes, [on, stops])
        program.add(changes, [self.on[units, :-1], starts], -1)
        self._hold("min_run_hours", units, starts, stays_on=True)
        self._hold("min_down_hours", units, stops, stays_on=False)

    def _hold(self, column: str, units: NDArray[np.intp], changes: Block, stays_on: bool) -> None:
        """After each of `changes`, the unit stays as it is for the hours in `column`."""
        program, case = self._program, self._case
        rows = program.constraints(
            changes.shape,
            upper=0 if stays_on else 1,
            describe=lambda unit, hour: (
                f"{column} of {case.resources['resource'][int(units[unit])]},"
                f" at {stamp(case.hours[hour + 1])}"
            ),
            unit="hour",
        )
        program.add(rows, self.on[units, 1:], -1 if stays_on else 1)
        hours, count = self.grid(column, 1)[units, 1:].clip(1), changes.shape[1]
        for since in range(count):
            earlier = np.s_[:, : count - since]
            program.add(rows[:, since:], changes[earlier], hours[earlier] > since)

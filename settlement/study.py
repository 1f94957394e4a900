"""A function for each `study` command. They need the `studies` extra.

`tables` is a folder, or holds a Polars frame for each of the study's input tables. Each function
returns a `dict` of the tables that its command writes.
"""

from collections.abc import Collection, Mapping
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from settlement.core.periods import Period, parse_day
from settlement.market_design.agc import reading as control_reading
from settlement.market_design.agc.report.page import control_report
from settlement.market_design.agc.study import study_control
from settlement.market_design.clearing import outcome, settlement_export
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.real_time.market import real_time_run
from settlement.market_design.clearing.report import clearing_report
from settlement.market_design.dynamic.comparison import compare
from settlement.market_design.dynamic.report import comparison_report
from settlement.market_design.lost_load.page import demand_curve_report
from settlement.market_design.lost_load.study import DRAWS, study_demand_curve
from settlement.market_design.nodal.page import nodal_report
from settlement.market_design.nodal.study import study_nodal
from settlement.market_design.report import Report
from settlement.market_design.seeds import across_seeds, with_spread
from settlement.market_design.shortage import days
from settlement.market_design.shortage.counts import study_shortages
from settlement.market_design.shortage.counts_page import shortages_report
from settlement.market_design.shortage.reclearing import what_if_cleared
from settlement.market_design.shortage.what_if import study_what_if, with_fixed_schedules
from settlement.market_design.shortage.what_if_page import what_if_report
from settlement.market_design.tables import Given
from settlement.rulebook.loader import Overlay
from settlement.sources.files import Folder

__all__ = ["agc", "clear", "demand_curve", "dynamic_reserves", "nodal", "shortages", "what_if"]

Tables = dict[str, pl.DataFrame]


def clear(
    day: date | str,
    tables: Given,
    *,
    rules: Overlay = None,
    real_time: bool = False,
    seed: int | None = None,
) -> Tables:
    """Clears energy, reserves and regulation, and settles the result. In `real_time`, a `seed`
    draws the load errors and outages that are not given."""
    real_time_step = real_time_run(real_time, seed)
    cleared = outcome.clear(read_case(day, tables, rules))
    cleared = real_time_step(cleared) if real_time_step else cleared
    return _tables(clearing_report(cleared, settlement_export.settle(cleared)))


def dynamic_reserves(
    day: date | str,
    tables: Given,
    *,
    regions: Collection[str] = (),
    rules: Overlay = None,
    real_time: bool = False,
    seed: int | None = None,
    seeds: int | None = None,
) -> Tables:
    """Static requirements against dynamic ones in `regions`, or in the report's four cases. `seeds`
    repeats real time as in `what_if`."""
    study = partial(compare, read_case(day, tables, rules), regions)
    comparison, changes = across_seeds(study, real_time_run(real_time, seed, seeds))
    return _tables(with_spread(comparison_report(comparison), changes))


def agc(
    day: date | str, tables: Given, *, rules: Overlay = None, seed: int = 1, control: bool = True
) -> Tables:
    """Controls a day's generation every six seconds, or replays its `measurements`. The tables of
    the source that it makes, such as `agc`, are among those returned."""
    done = study_control(control_reading.read_case(day, tables, rules), seed=seed, control=control)
    return done.source | _tables(control_report(done))


def nodal(tables: Given, *, market: str = "da") -> Tables:
    """Prices energy and reserves at every bus, day-ahead (`da`) or in real time (`rt`)."""
    return _tables(nodal_report(study_nodal(tables, market)))


def shortages(period: date | str, tables: Given) -> Tables:
    """Counts the shortages in a day's or a month's prices."""
    within = Period.parse(str(period))
    return _tables(
        shortages_report(study_shortages(days.priced_days(_history(tables), within), within))
    )


def what_if(
    period: date | str,
    tables: Given,
    *,
    rules: Overlay,
    real_time: bool = False,
    seed: int | None = None,
    seeds: int | None = None,
) -> Tables:
    """Each bill of a day or a month under other rules, with the schedules held fixed. With
    `real_time`, `tables` are offers, and both markets are cleared again. `seeds` repeats that for
    so many seeds and adds the tables `spread` and `seeds`. It starts other processes, so a script
    must call it under `if __name__ == "__main__":`."""
    within, changes = Period.parse(str(period)), None
    if run := real_time_run(real_time, seed, seeds):
        found, changes = across_seeds(partial(what_if_cleared, tables, within, rules, None), run)
    else:
        found = study_what_if(
            with_fixed_schedules(days.whole_days(_history(tables), within), rules)
        )
    return _tables(with_spread(what_if_report(found, "the overlay"), changes))


def demand_curve(
    day: date | str, tables: Given, *, voll: int | None = None, draws: int = DRAWS, seed: int = 1
) -> Tables:
    """Reserve demand curves from the value of lost load, in $/MWh."""
    curves = study_demand_curve(parse_day(str(day)), tables, voll=voll, draws=draws, seed=seed)
    return _tables(demand_curve_report(curves))


def _history(tables: Given) -> days.DaysGiven:
    return tables if isinstance(tables, Mapping) else Folder(Path(tables))


def _tables(report: Report) -> Tables:
    return dict(report.tables)

"""What the reports of the clearing studies show of real time."""

import polars as pl

from settlement.market_design.charts import Chart, in_fixed_colors, line_chart
from settlement.market_design.clearing.outcome import CONSTRAINT, RealTime
from settlement.market_design.clearing.real_time.disturbances import INTERVAL
from settlement.market_design.report import ReportSection


def real_time_tables(real_time: RealTime) -> dict[str, pl.DataFrame]:
    return {
        "rt_dispatch": real_time.schedules,
        "rt_constraints": real_time.constraints,
        "rt_prices": real_time.prices,
        "rt_flows": real_time.flows,
        "rt_costs": real_time.costs,
        "rt_balance": real_time.balance,
        "rt_storage": real_time.storage,
        "rt_shortages": shortages(real_time),
        "rt_starts": _starts(real_time),
        "rt_pickups": real_time.pickups,
        "rt_look_ahead": real_time.outlooks,
        **{name: rows for name, rows in real_time.changes.items() if rows.height},
        "outages": real_time.outages,
        "load_errors": real_time.load_errors,
    }


def real_time_sections(real_time: RealTime) -> list[ReportSection]:
    regions = real_time.case.rules.regions
    prices = in_fixed_colors(real_time.prices, "region", regions.names)
    statewide = prices.filter(region=regions.root)
    overloads = real_time.flows.filter(pl.max("overload_mw").over("region") > 0)
    overloads = in_fixed_colors(overloads, "region", regions.names)
    unmet = real_time.balance.filter(pl.col("imbalance_mw") != 0)
    changes: list[str | pl.DataFrame] = [
        part
        for name, rows in real_time.changes.items()
        if rows.height
        for part in (f"{name.replace('_', ' ').capitalize()}:", rows)
    ]
    loads = real_time.balance.select(
        "interval_end",
        forecast="forecast_mw",
        load="load_mw",
        generation=pl.col("load_mw") - pl.col("imbalance_mw"),
    ).unpivot(index="interval_end")
    short = real_time.constraints.filter(pl.max("short_mw").over(CONSTRAINT) > 0).with_columns(
        name=pl.format("{} {}", *CONSTRAINT)
    )
    return [
        ReportSection(
            "Real time: disturbances and commitment",
            [
                interval_chart("Real-time load and generation", loads, "value", "variable", "MW"),
                *("Outages:", real_time.outages, *changes),
                *("Reserve pickups:", real_time.pickups),
                *("Starts that the look-ahead added:", _starts(real_time)),
                "Intervals in which generation did not match the load. What is not shed is carried"
                " by the neighbors:",
                unmet,
            ],
        ),
        ReportSection(
            "Real time: prices and shortages",
            [
                interval_chart(
                    "Real-time LBMP", prices.drop_nulls("lbmp"), "lbmp", "region", "$/MWh"
                ),
                interval_chart(
                    "Real-time spinning reserve price", prices, "spin", "region", "$/MWh"
                ),
                interval_chart(
                    "Real-time regulation price", statewide, "regulation", None, "$/MWh"
                ),
                interval_chart("Real-time shortages", short, "short_mw", "name", "MW"),
                interval_chart(
                    "Real-time flow over the limit", overloads, "overload_mw", "region", "MW"
                ),
                "Each shortage is priced at its step of the demand curve:",
                shortages(real_time),
                "Shortages that the look-ahead saw at least 30 minutes before, and accepted:",
                _foreseen(real_time),
            ],
        ),
    ]


def _foreseen(real_time: RealTime) -> pl.DataFrame:
    return (
        real_time.outlooks.filter(pl.col("interval_end") - pl.col("run_at") >= 6 * INTERVAL)
        .group_by(CONSTRAINT)
        .agg(
            runs=pl.n_unique("run_at"),
            first_run_at=pl.min("run_at"),
            most_short_mw=pl.max("short_mw"),
        )
        .sort(CONSTRAINT)
    )


def shortages(real_time: RealTime) -> pl.DataFrame:
    """`region, requirement, step_price, intervals, most_short_mw, first_interval_end`."""
    found, constraints = real_time.dispatch, real_time.case.constraints
    deepest = (found.short_price * (found.short_mw.round(4) > 0)).max(axis=1)
    steps = real_time.by_period(CONSTRAINT, constraints, step_price=deepest)["step_price"]
    return (
        real_time.constraints.with_columns(steps)
        .filter(pl.col("short_mw") > 0)
        .group_by(*CONSTRAINT, "step_price")
        .agg(
            intervals=pl.len(),
            most_short_mw=pl.max("short_mw"),
            first_interval_end=pl.min("interval_end"),
        )
        .sort(*CONSTRAINT, "step_price")
    )


def interval_chart(title: str, rows: pl.DataFrame, y: str, by: str | None, unit: str) -> Chart:
    starts = rows.with_columns(start=pl.col("interval_end") - INTERVAL)
    return line_chart(title, starts, "start", y, by=by, unit=unit, steps=True)


def _starts(real_time: RealTime) -> pl.DataFrame:
    started = real_time.schedules.filter(real_time.added_starts)
    return started.select("resource", "interval_end", "energy_mw").sort("interval_end", "resource")

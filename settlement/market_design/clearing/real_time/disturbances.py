"""What the day-ahead market did not know: load errors, outages, derated interfaces and changed
requirements. The first two can be drawn from a seed.

A row covers every interval that it overlaps, and rows that overlap add up.

A seed draws one wandering error for the whole state, and trips that favor large units.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from settlement.core.errors import SettlementError
from settlement.core.exact import rounded, times
from settlement.core.findings import FILE, ROW, Findings, Notice
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.hourly import once_each
from settlement.market_design.clearing.model.horizon import Horizon
from settlement.market_design.clearing.outcome import INTERVAL_MINUTES, five_minutes, quantities
from settlement.market_design.clearing.tie_breaking import tie_notices
from settlement.market_design.solver import INFINITY, Floats

INTERVAL = timedelta(minutes=INTERVAL_MINUTES)
PLACE = ["zone", "pocket"]
_CHANGES = ("interface_derates", "requirement_changes")


@dataclass(frozen=True, kw_only=True)
class RealTimeDisturbances:
    outages: pl.DataFrame
    load_errors: pl.DataFrame
    lost_mw: Floats
    """By unit and interval. It has no bound where the whole unit is out."""
    errors: pl.DataFrame
    """`zone, pocket, region, interval_end, error_mw`, where there is any."""
    error_mw: Floats
    """These two are by region and interval."""
    derate_mw: Floats
    added_mw: Floats
    """By constraint and interval."""
    changes: dict[str, pl.DataFrame]
    """The tables of derates and requirement changes, as they were given."""
    notices: tuple[Notice, ...]


def disturbances_of(day: Horizon, seed: int | None) -> RealTimeDisturbances:
    """A `seed` draws each of the two tables that the case does not give."""
    case, findings = day.case, Findings()
    tables = {name: case.inputs.traced(name) for name in ("outages", "load_errors")}
    names = case.resources["resource"]
    if seed is not None:
        missing = [name for name in tables if name not in case.inputs]
        if seed < 0:
            raise SettlementError(f"A seed must be 0 or more, not {seed}.")
        if not missing:
            raise SettlementError(
                "The seed has nothing to draw: both outages and load_errors are given. Leave out"
                " the seed, or one of the tables."
            )
        streams = np.random.default_rng([seed, case.period.first_day.toordinal()]).spawn(2)
        drawn = {
            "outages": _drawn_outages(day, streams[0]),
            "load_errors": _drawn_errors(case, streams[1]),
        }
        tables |= {name: drawn[name] for name in missing}
        findings.notice("seeded", f"Drawn from seed {seed}: {' and '.join(missing)}.")
    starts, ends = pl.col("start"), pl.col("end").fill_null(case.period.end)
    tables |= {name: case.inputs.traced(name) for name in _CHANGES}
    today = {
        n: t.filter(starts < case.period.end, ends > case.period.start) for n, t in tables.items()
    }
    outages, load_errors, derates, changes = today.values()
    if all(rows.is_empty() for rows in today.values()):
        message = f"Real time has no load error or outage on {case.period}. Give load_errors or"
        findings.notice("no_surprises", f"{message} outages, or a seed.")
    constraints = [" ".join(constraint) for constraint in case.constraints]
    changes = changes.with_columns(constraint=pl.format("{} {}", "region", "requirement"))
    _check_changes(
        case, derates, changes.filter(~pl.col("constraint").is_in(constraints)), findings
    )
    errors = _errors_by_place(case, load_errors, findings)
    findings.raise_problems(case.period)
    regions = case.rules.regions.names
    lost_mw = _laid_out(_by_interval(case, outages), "resource", list(names), "lost_mw", case)
    if "outages" not in case.inputs:
        findings.notices += tie_notices(names, case.unit_ranks, lost_mw, "tripped")
    return RealTimeDisturbances(
        outages=outages.drop(FILE, ROW, strict=False),
        load_errors=load_errors.drop(FILE, ROW, strict=False),
        lost_mw=lost_mw,
        errors=errors,
        error_mw=_laid_out(errors, "region", regions, "error_mw", case),
        derate_mw=_laid_out(_by_interval(case, derates), "region", regions, "lost_mw", case),
        added_mw=_laid_out(
            _by_interval(case, changes), "constraint", constraints, "change_mw", case
        ),
        changes={name: today[name].drop(FILE, ROW, strict=False) for name in _CHANGES},
        notices=tuple(findings.notices),
    )


def _check_changes(
    case: ClearingCase, derates: pl.DataFrame, unknown: pl.DataFrame, findings: Findings
) -> None:
    curves = case.inputs.traced("transmission_demand_curves")
    for rows in (derates, curves):
        findings.reject_rows(
            rows.join(case.areas.interfaces, on="region", how="anti"),
            "region",
            "has no row in interfaces. Add its limit there, or correct the region.",
        )
    findings.reject_rows(
        curves.filter(pl.col("price") < pl.col("price").shift().over("region")),
        "price",
        "is below the price of the step before. The curve must not fall as the flow rises.",
    )
    findings.reject_rows(
        unknown, "region", "has no {requirement} requirement on this day. Correct one of the two."
    )


def _by_interval(case: ClearingCase, spans: pl.DataFrame) -> pl.DataFrame:
    end = pl.col("interval_end")
    return spans.with_columns(pl.col("end").fill_null(case.period.end)).join_where(
        five_minutes(case.period), end > pl.col("start"), end - INTERVAL < pl.col("end")
    )


def _laid_out(
    rows: pl.DataFrame, key: str, names: list[str], column: str, case: ClearingCase
) -> Floats:
    ends = five_minutes(case.period)["interval_end"]
    figures = np.zeros((len(names), len(ends)))
    places = rows[key].cast(pl.Enum(names)).to_physical().to_numpy()
    intervals = ends.search_sorted(rows["interval_end"]).to_numpy()
    mw = rows[column].cast(pl.Float64).fill_null(INFINITY).to_numpy()
    np.add.at(figures, (places, intervals), mw)
    return figures.round(4)


def _place_loads(case: ClearingCase) -> pl.DataFrame:
    return case.areas.demand.group_by(*PLACE, "region", "hour_start").agg(pl.sum("load_mw"))


def _errors_by_place(case: ClearingCase, spans: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    rows = (
        _by_interval(case, spans)
        .join(_place_loads(case), on=[*PLACE, "hour_start"], how="left", nulls_equal=True)
        .with_columns(total_mw=pl.sum("error_mw").over(*PLACE, "interval_end"))
        .sort("interval_end", *PLACE, "start")
    )
    load = pl.col("load_mw").fill_null(0)
    findings.reject_rows(
        once_each(rows.filter(load == 0, pl.col("error_mw") != 0)),
        "zone",
        "has no load in demand to share the error in the interval ending {interval_end}. Correct"
        " the zone or the pocket.",
        table="load_errors",
    )
    findings.reject_rows(
        once_each(rows.filter(load > 0, pl.col("error_mw") < 0, load + pl.col("total_mw") < 0)),
        "error_mw",
        "takes the load of {load_mw} MW below 0 in the interval ending {interval_end}. Correct it.",
        table="load_errors",
    )
    return rows.filter(load > 0).group_by(*PLACE, "region", "interval_end").agg(pl.sum("error_mw"))


def _drawn_errors(case: ClearingCase, random: np.random.Generator) -> pl.DataFrame:
    """One share of the load for the whole state, which starts at 0 and wanders."""
    size, persistence = (
        float(case.rules.number(f"real_time.seeded.{name}"))
        for name in ("load_error", "error_persistence")
    )
    intervals = five_minutes(case.period)
    shares = random.normal(0, size * np.sqrt(1 - persistence**2), intervals.height)
    for n in range(1, len(shares)):
        shares[n] += persistence * shares[n - 1]
    return (
        intervals.hstack(quantities({"share": shares.clip(-1)}))
        .join(_place_loads(case), on="hour_start")
        .select(
            *PLACE,
            start=pl.col("interval_end") - INTERVAL,
            end="interval_end",
            error_mw=rounded(times("share", "load_mw"), 4),
        )
        .sort(*PLACE, "start")
    )


def _drawn_outages(day: Horizon, random: np.random.Generator) -> pl.DataFrame:
    """A plant that has stated its largest loss loses that, and any other unit everything."""
    case, offers = day.case, day.offers
    sizes = (offers.upper_mw * (offers.committed != 0)).mean(axis=1)
    # In the order of their figures, so that a seed trips the same unit under any name.
    zones = case.resources["zone"].rank("dense").to_numpy()
    figures = (offers.min_mw, offers.merit, *np.nan_to_num(offers.award_price, nan=-1))
    order = np.lexsort([case.unit_ranks, zones, *(f.sum(axis=1) for f in figures), sizes])
    order = order[sizes[order] > 0]
    count = min(
        random.poisson(float(case.rules.number("real_time.seeded.trips_per_day"))), len(order)
    )
    chances = sizes[order] / sizes[order].sum()
    chosen = random.choice(order, count, replace=False, p=chances) if count else order[:0]
    ends = five_minutes(case.period)["interval_end"]
    hours = int(case.rules.number("real_time.seeded.outage_hours"))
    return (
        pl.DataFrame(
            {
                "resource": case.resources["resource"].gather(chosen),
                "start": ends.gather(random.integers(len(ends) - 1, size=count)),
            }
        )
        .with_columns(end=pl.col("start") + timedelta(hours=hours))
        .join(case.inputs["largest_losses"], on="resource", how="left")
        .rename({"largest_loss_mw": "lost_mw"})
        .sort("start", "resource")
    )

"""Rejects a day that cannot be controlled or replayed, by file and row."""

import polars as pl

from settlement.core.findings import Findings
from settlement.market_design.agc.case import ControlCase


def check_case(case: ControlCase, findings: Findings) -> None:
    _check_schedules(case, findings)
    _check_own_tables(case, findings)
    if case.is_replay:
        _check_recording(case, findings)
    elif "base_points" in case.own:
        findings.reject(case.own.files("base_points"), "is for a replay. Add measurements.csv.")


def _check_schedules(case: ControlCase, findings: Findings) -> None:
    day, base_point = case.day, pl.col("basepoint_mw")
    regulates = pl.col("regulation_mw") > 0
    rows = day.traced("rt_schedules").join(
        day["resources"].select("resource", "uol_mw"), on="resource", maintain_order="left"
    )
    regulating = rows.filter(regulates)
    if regulating.is_empty():
        findings.reject(day.files("rt_schedules"), "has no regulation_mw, so nothing regulates.")
    is_dispatched = base_point.is_not_null().any().over("resource")
    findings.reject_rows(
        rows.filter(base_point.is_null(), regulates | (is_dispatched & pl.col("synchronised"))),
        "basepoint_mw",
        "is empty, though {resource} is on control. Give its base point.",
    )
    findings.reject_rows(
        rows.filter(base_point.abs() > pl.col("uol_mw")),
        "basepoint_mw",
        "is beyond the uol_mw of {resource}, which is {uol_mw}. Correct one of them.",
    )
    findings.reject_rows(
        regulating.filter(synchronised=False),
        "regulation_mw",
        "is held by a unit that is not synchronized. Correct one of the two.",
    )
    findings.reject_rows(
        day.traced("resources")
        .join(regulating, on="resource", how="semi", maintain_order="left")
        .filter(pl.col("regulation_rate").fill_null(0) == 0),
        "regulation_rate",
        "must be above 0, as {resource} regulates. Give its response rate in MW/min.",
    )


def _check_own_tables(case: ControlCase, findings: Findings) -> None:
    own = case.own
    dispatched = case.day["rt_schedules"].drop_nulls("basepoint_mw")["resource"].unique()
    for name in (name for name in own.tables if "resource" in own[name].columns):
        known = (
            case.day["resources"]["resource"]
            if name in ("control_units", "ramp_rates")
            else dispatched
        )
        strangers = own.traced(name).filter(~pl.col("resource").is_in(known.implode()))
        findings.reject_rows(
            strangers.unique("resource", keep="first", maintain_order=True),
            "resource",
            f"is not a resource with base points on {case.period}. Correct the id.",
        )
    low, high = pl.col("forbidden_from_mw"), pl.col("forbidden_to_mw")
    limit, offset = pl.col("water_limit_mwh"), pl.col("water_offset_mw")
    units = own.traced("control_units").join(
        case.day["resources"].select("resource", "uol_mw", "emergency_rate"),
        on="resource",
        maintain_order="left",
    )
    modes, is_test = own.traced("unit_modes"), pl.col("mode") == "test"
    runs_on = (pl.col("end") > pl.col("start").shift(-1)) | pl.col("end").is_null()
    faults = (
        (units, (low.is_null() != high.is_null()) | (high <= low), "forbidden_to_mw",
         "must be above forbidden_from_mw. Give both, or neither."),
        (units, limit.is_null() != offset.is_null(), "water_offset_mw",
         "goes with water_limit_mwh. Give both, or neither."),
        (units, pl.col("lower_mw") > pl.col("uol_mw"), "lower_mw",
         "is above the unit's uol_mw of {uol_mw}."),
        (units, pl.col("normal_rate") > pl.col("emergency_rate"), "normal_rate",
         "is above the unit's emergency_rate of {emergency_rate}."),
        (modes, is_test == (pl.col("test_mw").fill_null(0) == 0), "test_mw",
         "must be a step above or below 0 for a test, and empty for any other mode."),
        (modes, runs_on & (pl.col("resource") == pl.col("resource").shift(-1)), "end",
         "is after the start of the next row for {resource}. A unit has one mode at a time."),
        (own.traced("disturbances"), pl.col("resource").is_null() == pl.col("lost_mw").is_null(),
         "lost_mw", "must be empty where a resource trips, and filled in where none is named."),
    )  # fmt: skip
    for rows, is_wrong, column, message in faults:
        findings.reject_rows(rows.filter(is_wrong), column, message)
    schedule = own.traced("interchange_schedule")
    findings.reject_rows(
        schedule.head(1).filter(pl.col("time") > case.period.start),
        "time",
        "is after midnight. Begin with a row that gives the day's opening interchange.",
    )


def _check_recording(case: ControlCase, findings: Findings) -> None:
    own, files = case.own, case.own.files("measurements")
    if own["measurements"].drop_nulls().is_empty():
        findings.reject(files, f"has no row on {case.period} with both frequency and interchange.")
    if case.day["agc"].is_empty():
        findings.reject(files, "needs the units' recorded signal and output too. Add agc.csv.")
    if own["interchange_schedule"].is_empty():
        findings.reject(files, "needs the desired interchange too. Add interchange_schedule.csv.")
    sent = own["base_points"]
    needed = sent.select("time").unique().join(case.units.select("resource"), how="cross")
    findings.reject_rows(
        needed.join(sent, on=needed.columns, how="anti").sort(needed.columns),
        None,
        "has no row for {resource} at {time}. A dispatch needs one for every unit in agc.",
        table=own.files("base_points"),
    )

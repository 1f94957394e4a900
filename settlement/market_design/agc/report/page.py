"""The report's sections."""

from datetime import timedelta

import polars as pl

from settlement.core.exact import total
from settlement.core.periods import NEW_YORK
from settlement.market_design.agc.controller.inputs import CYCLE_SECONDS
from settlement.market_design.agc.controller.standards import ten_minute_limit
from settlement.market_design.agc.replay import differences
from settlement.market_design.agc.report import results, traces
from settlement.market_design.agc.study import ControlStudy
from settlement.market_design.bills import MOST_BARS
from settlement.market_design.charts import Chart, bar_chart, line_chart
from settlement.market_design.report import Report, ReportSection, dollars

_CLOSE_UP = (timedelta(minutes=3), timedelta(minutes=20))
_AROUND_A_PARTING = 100

Parts = list[str | Chart | pl.DataFrame]


def control_report(study: ControlStudy) -> Report:
    case, record = study.case, study.record
    signal = record.signal if study.recorded is None else study.recorded
    responses = results.responses(case, record, signal)
    tables = {
        "standards": results.scores(case, record),
        "ten_minutes": results.ten_minutes(case, record),
        "recoveries": results.recoveries(case, record),
        "regulators": results.earnings(case, study.settled).join(
            responses, "resource", "left", maintain_order="left"
        ),
        "response_tests": results.response_tests(case, record),
        "alarms": results.alarms(case, record),
        "cycles": record.cycles.with_columns(pl.selectors.float().exclude("frequency_hz").round(2)),
    }
    sections = [
        _control_error(study),
        _standards(study, tables["standards"], tables["ten_minutes"]),
        _disturbances(study, tables["recoveries"]),
        _units(study, tables["regulators"], tables["response_tests"]),
        _pay(tables["regulators"]),
        _alarms(tables["alarms"]),
    ]
    figures = _figures(tables)
    if study.recorded is not None:
        parted = tables["differences"] = differences(case, record, study.recorded)
        sections.insert(0, _replay(study, parted))
        figures = {"Signals not reproduced": f"{parted['different'].sum():,}"} | figures
    how = "replaying recorded measurements" if case.is_replay else "in a loop with a simple system"
    return Report(
        study="agc",
        title=f"Generation control on {case.period}",
        summary=(
            f"The controller of NYISO's Ancillary Services Manual (2005), attachment C, {how}."
            f" Cycles of {CYCLE_SECONDS} seconds: {record.cycles.height:,}. Units:"
            f" {case.units.height:,}, of which {case.units['regulates'].sum():,} regulate."
        ),
        figures=figures,
        notes=[*map(str, case.notices), *_unresponsive(tables["regulators"]), *_notes(study)],
        sections=sections,
        tables=tables,
    )


def _figures(tables: dict[str, pl.DataFrame]) -> dict[str, str]:
    figures = {
        name: "Not measured" if score is None else f"{score:,.1f}%{'' if passes else ', fails'}"
        for name, score, _, passes in tables["standards"].iter_rows()
    }
    if len(minutes := tables["recoveries"]["recovery_minutes"]):
        slowest = "None" if minutes.has_nulls() else f"{max(minutes):.1f} min"
        figures["Slowest recovery"] = slowest
    return figures | {
        "Paid to regulating units, both markets": dollars(total(tables["regulators"]["net"])),
        "Lost to poor performance, real time": dollars(total(tables["regulators"]["lost"])),
    }


def _unresponsive(regulators: pl.DataFrame) -> list[str]:
    return [
        f"{row['resource']} did not follow its regulation signal: its output shows"
        f" {max(row['response'], 0):.0%} of what was asked. It is still paid {dollars(row['net'])},"
        " because the performance index measures errors against a unit's bid rate."
        for row in regulators.filter("unresponsive").to_dicts()
    ]


def _notes(study: ControlStudy) -> list[str]:
    notes = ["The tuning is our choice, and NERC's formulas are from memory: see the rules agc.*."]
    if study.corrected_intervals:
        notes.append(
            f"In {study.corrected_intervals:,} intervals the base points were moved to meet what"
            " the schedules did not foresee. The market was not cleared again, so prices are"
            " unchanged."
        )
    if idle := study.record.cycles["state"].is_in(["off", "test"]).sum():
        notes.append(
            f"Control was off or in test for {idle:,} cycles, in which no signal was sent."
        )
    return notes


def _over_time(title: str, rows: pl.DataFrame, unit: str, **series: str) -> Chart:
    """`series` gives each column's name in the legend."""
    long = rows.select("time", *series).rename(series).unpivot(index="time")
    by = "variable" if len(series) > 1 else None
    return line_chart(title, long, "time", "value", by=by, unit=unit)


def _control_error(study: ControlStudy) -> ReportSection:
    minutes = study.record.cycles.group_by_dynamic("time", every="1m").agg(
        pl.mean("ace_mw", "frequency_hz", "regulation_mw")
    )
    return ReportSection(
        "Control error and frequency",
        [
            "ACE is positive when the area generates too much. Regulation is how far the regulating"
            " units together were sent from their base points. Each point is a minute's mean.",
            _over_time(
                "ACE and regulation", minutes, "MW", ace_mw="ACE", regulation_mw="Regulation"
            ),
            _over_time("Frequency", minutes, "Hz", frequency_hz="Frequency"),
        ],
    )


def _standards(study: ControlStudy, scores: pl.DataFrame, periods: pl.DataFrame) -> ReportSection:
    rows = periods.with_columns(time="start", size=pl.col("mean_ace_mw").abs())
    return ReportSection(
        "CPS1 and CPS2",
        [
            "CPS1 falls from 200% as ACE adds to the frequency error. CPS2 is the share of"
            f" ten-minute means of ACE within {ten_minute_limit(study.case.tuning):,.1f} MW.",
            scores,
            _over_time("Size of each ten-minute mean", rows, "MW", size="ACE", limit_mw="Limit"),
        ],
    )


def _disturbances(study: ControlStudy, recoveries: pl.DataFrame) -> ReportSection:
    tuning = study.case.tuning
    parts: Parts = [
        f"A disturbance is a fall in ACE of {tuning.disturbance_mw:,g} MW within a minute. ACE has"
        f" {tuning.recovery_minutes:g} minutes to return to zero, or to where it was if lower."
        " The market may award no regulation in a pickup, or in a shortage after it.",
        recoveries,
    ]
    if recoveries.height:
        start = recoveries.sort("lowest_ace_mw")["start"][0]
        close = study.record.cycles.filter(
            pl.col("time").is_between(start - _CLOSE_UP[0], start + _CLOSE_UP[1])
        )
        title = f"The loss at {start.astimezone(NEW_YORK):%H:%M}"
        parts += [
            _over_time(title, close, "MW", ace_mw="ACE", regulation_mw="Regulation"),
            _over_time("Frequency meanwhile", close, "Hz", frequency_hz="Frequency"),
        ]
    return ReportSection("Disturbances", parts)


def _units(study: ControlStudy, regulators: pl.DataFrame, tests: pl.DataFrame) -> ReportSection:
    spans = traces.busiest_spans(study)
    parts: Parts = [
        "The whole day of every regulator is in agc.csv.",
        traces.every_unit_chart(study, spans),
    ]
    scored = regulators.drop_nulls("index").filter(pl.col("resource").is_in(list(spans)))
    for name, index in scored.sort("index", "resource").head(1)["resource", "index"].iter_rows():
        title = f"{name}, with the lowest performance index: {index:.2f}"
        parts.append(traces.unit_chart(study, title, *spans[name]))
    if tests.height:
        parts += ["Response tests, in which a unit is sent a step at its normal rate:", tests]
    return ReportSection("Signals and responses", parts)


def _pay(regulators: pl.DataFrame) -> ReportSection:
    largest = regulators.sort("net", descending=True, maintain_order=True)
    bars = largest.head(MOST_BARS).select("resource", Earned="net", Lost="lost")
    return ReportSection(
        "What each regulator earned and lost",
        [
            "These are the day's lines, as settled. Other is mostly the revenue adjustment. Lost is"
            " the performance charge, and the movement that went unpaid for the same reason."
            " Response is the share of the regulation asked of a unit that showed in its output.",
            bar_chart(
                "Net pay, and what full performance would have added",
                bars.unpivot(index="resource"),
                "resource",
                "value",
                by="variable",
                unit="$",
                stacked=True,
            ),
            largest.drop("participant"),
        ],
    )


def _alarms(alarms: pl.DataFrame) -> ReportSection:
    counted = alarms.group_by("message", maintain_order=True).agg(
        times=pl.len(), first=pl.first("time"), last=pl.last("time")
    )
    return ReportSection("Alarms, and dispatches that were asked for", [counted])


def _replay(study: ControlStudy, parted: pl.DataFrame) -> ReportSection:
    heading = "The replayed signal against the recorded one"
    if (differing := parted.filter(pl.col("different") > 0)).is_empty():
        return ReportSection(heading, [f"All {parted['signals'].sum():,} signals were reproduced."])
    name, time = differing["resource", "first_parts_at"].row(0)
    unit = study.case.units.filter(resource=name)["unit"].item()
    cycle = (time - study.case.period.start) // timedelta(seconds=CYCLE_SECONDS)
    span = slice(max(cycle - _AROUND_A_PARTING, 0), cycle + _AROUND_A_PARTING)
    return ReportSection(
        heading,
        [
            "The units do as they did, whatever the replay sends. Each signal builds on the last,"
            " so one difference brings others: look at the first.",
            traces.unit_chart(study, f"{name}, where the two signals first differ", unit, span),
            differing,
        ],
    )

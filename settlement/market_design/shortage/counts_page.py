"""The report of `study shortages`."""

import polars as pl

from settlement.core.periods import MARKET_TIME_ZONE
from settlement.market_design.charts import bar_chart, line_chart
from settlement.market_design.report import Report, ReportSection
from settlement.market_design.shortage.counts import Shortages

_NAME = pl.format("{} {} ({})", "region", "requirement", "market").alias("name")
_STEP = pl.format("${}", pl.col("step_price").cast(pl.String).str.replace(r"\.?0*$", ""))


def shortages_report(study: Shortages) -> Report:
    figures = {}
    for market, days, intervals in study.coverage.iter_rows():
        short = study.intervals.filter(market=market)["end"].n_unique()
        label = "Day-ahead hours" if market == "da" else "Real-time intervals"
        figures[f"{label} short, in {days:,} days"] = f"{short:,} of {intervals:,}"
    figures["Persistent shortages"] = f"{study.runs.height:,}"
    notes = list(map(str, study.notices))
    if study.intervals.filter(requirement="regulation", on_step=False).height:
        notes.append(
            "Regulation's counts are rough. Its first step is low enough for an offer to pass it,"
            " and a day-ahead price lacks the part that was for movement."
        )
    return Report(
        study="shortages",
        title=f"Shortages, {study.period}",
        summary=(
            "A requirement is counted as short when its shadow price reaches the first step of the"
            " demand curve in effect that day. da is the day-ahead market, counted in hours, and rt"
            " is real time, counted in dispatch intervals."
        ),
        figures=figures,
        notes=notes,
        sections=[_requirements(study), _steps(study), _runs(study)],
        tables={
            "by_requirement": study.by_requirement,
            "by_step": study.by_step,
            "runs": study.runs,
            "shortages": study.intervals,
        },
    )


def _name(study: Shortages) -> pl.Expr:
    return _NAME.cast(pl.Enum(study.by_requirement.select(_NAME).to_series()))


def _requirements(study: Shortages) -> ReportSection:
    every_day = pl.DataFrame({"day": study.period.days})
    names = study.by_requirement.select(_name(study))
    counted = study.intervals.group_by("day", _name(study)).len()
    daily = names.join(every_day, how="cross").join(
        counted, on=["name", "day"], how="left", maintain_order="left"
    )
    # The axis is in New York's time, and each day's step runs to the next midnight.
    last = daily.filter(day=study.period.last_day).with_columns(pl.col("day").dt.offset_by("1d"))
    daily = pl.concat([daily, last]).with_columns(
        pl.col("day").cast(pl.Datetime).dt.replace_time_zone(MARKET_TIME_ZONE)
    )
    chart = line_chart(
        "Shortages each day", daily, "day", "len", by="name", unit="count", steps=True, stacked=True
    )
    return ReportSection("By requirement", [study.by_requirement, chart])


def _steps(study: Shortages) -> ReportSection:
    step = pl.when("in_call").then(_STEP + " in a call").otherwise(_STEP)
    rows = study.by_step.sort("step_price", "in_call").with_columns(_name(study), label=step)
    return ReportSection(
        "By demand curve step",
        [
            "A price between two steps counts with the lower one. Those on the step are the ones"
            " that the curve itself set. A call is a demand response call, which floors NYCA's"
            " 30-minute curve.",
            bar_chart(
                "Shortages at each step",
                rows,
                "label",
                "intervals",
                by="name",
                unit="count",
                stacked=True,
            ),
            study.by_step,
        ],
    )


def _runs(study: Shortages) -> ReportSection:
    runs = study.runs.sort("highest_step_price").with_columns(
        _name(study), step_price="highest_step_price", count=1
    )
    return ReportSection(
        "Persistent shortages",
        [
            f"Runs of {study.persistent_intervals} or more intervals in a row, the longest first.",
            bar_chart(
                "Runs, by the highest step reached",
                runs.with_columns(label=_STEP),
                "label",
                "count",
                by="name",
                unit="runs",
                stacked=True,
            ),
            study.runs.sort("intervals", descending=True, maintain_order=True),
        ],
    )

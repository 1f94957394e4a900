"""An analysis as one page for a manager, or as a workbook of its tables."""

from pathlib import Path

import polars as pl

from settlement.analysis.answer import Answer
from settlement.analysis.hours import DAYS_SEARCHED
from settlement.analysis.variance import CAUSES
from settlement.core.errors import SettlementError
from settlement.core.exact import total
from settlement.core.periods import Period, midnight
from settlement.documents.files import write_file
from settlement.documents.listings import frame_listing
from settlement.documents.wording import dollars, long_range
from settlement.documents.xlsx import listings_to_xlsx


def write_analysis(found: Answer, path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in (".html", ".xlsx"):
        raise SettlementError(f"{path} must end in .html or .xlsx.")
    write_file(path, _page(found).encode() if ending == ".html" else _workbook(found))


def _workbook(found: Answer) -> bytes:
    answer = pl.DataFrame({"answer": [found.sentence, *found.notices]})
    sheets = {f"By {found.by}": found.rows, "Trend": found.trend, "Hours": found.hours}
    sheets["Answer"] = answer
    return listings_to_xlsx([frame_listing(name, rows) for name, rows in sheets.items()])


def _page(found: Answer) -> str:
    from settlement.analysis.waterfall import waterfall_chart
    from settlement.market_design.charts import line_chart
    from settlement.market_design.report import Report, ReportSection

    sign = -1 if found.side == "load" else 1
    own, unit = found.rows.filter(side=found.side), "$ paid" if sign < 0 else "$ earned"
    amount = sign * total(own["amount"])
    if found.against:
        start = sign * total(own["against"])
        steps = {cause.capitalize(): sign * total(own[cause]) for cause in CAUSES}
        end, heading = "Change", "Why it changed"
        figures = {str(found.span): amount, str(found.against): start, "Change": amount - start}
    else:
        cost = total(own["performance_cost"])
        services = found.trend.filter(side=found.side).group_by("service", maintain_order=True)
        steps = dict(
            services.agg((sign * pl.col("amount") + pl.col("performance_cost")).sum()).rows()
        )
        monthly = own.filter(kind="monthly")
        steps |= {
            "Monthly charges": sign * total(monthly["amount"]) + total(monthly["performance_cost"]),
            "Performance": -cost,
        }
        steps = {name: step for name, step in steps.items() if step}
        end, heading = "Total", "Where it came from"
        figures = {"Paid" if sign < 0 else "Earned": amount} | (
            {"Cost of performance": cost} if cost else {}
        )
    tables = [found.rows.filter(kind=kind).drop("kind") for kind in ("daily", "monthly")]
    daily, monthly = (t.select(c for c in t if c.count() or not t.height) for t in tables)
    sections = [
        ReportSection(heading, [waterfall_chart(unit, steps, end)]),
        ReportSection(
            "The trend",
            [
                line_chart(
                    "Daily charges over time",
                    _over_time(found, sign),
                    "time",
                    "amount",
                    by="range",
                    unit=unit,
                )
            ],
        ),
        ReportSection(
            "The hours that mattered most",
            [
                f"Among the {DAYS_SEARCHED} days that mattered most. A positive amount is paid to"
                " the participant.",
                found.hours,
            ],
        ),
        ReportSection(f"By {found.by}", [daily]),
        *([ReportSection("Monthly charges", [monthly])] if monthly.height else []),
    ]
    return Report(
        study="",
        title=f"{found.subject} {long_range(found.span)}",
        summary=found.sentence,
        figures={label: dollars(figure) for label, figure in figures.items()},
        sections=sections,
        notes=found.notices,
        tables={},
    ).html()


def _over_time(found: Answer, sign: int) -> pl.DataFrame:
    """The earlier range is drawn over the later one's dates."""
    parts = []
    for span, rows in ((found.span, found.trend), (found.against, found.earlier_trend)):
        if span and rows is not None:
            step = rows.columns[0]
            sums = (
                rows.filter(side=found.side)
                .group_by(step, maintain_order=True)
                .agg(sign * pl.col("amount").sum().alias("amount"))
            )
            shift = found.span.first_day - span.first_day
            parts += [
                (midnight(Period.parse(name).first_day + shift), amount, str(span))
                for name, amount in sums.rows()
            ]
    return pl.DataFrame(parts, ["time", "amount", "range"], orient="row")

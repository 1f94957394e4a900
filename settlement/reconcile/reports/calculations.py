"""Our calculation behind the compared lines, as the participant may see it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from schemas.results import LINE_KEY
from settlement.charges.charge import WHO_AND_WHEN
from settlement.charges.registry import BY_PERIOD
from settlement.core.errors import SettlementError
from settlement.core.exact import divide, times, widen
from settlement.core.line_key import LineKey
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.explain.figures import cell, label
from settlement.explain.line import explain
from settlement.explain.model import Explanation
from settlement.explain.section import ExplanationSection
from settlement.explain.settled import ExplainedRun
from settlement.pricing.intervals import SECONDS_PER_HOUR
from settlement.reconcile.reconciliation import BillCheck

# Any other text in a calculation may name another participant.
_PLAIN_TEXT = ("product", "index_source", "area", "zones", "district", "supply")
_HOUR = label("hour_start")


@dataclass(frozen=True)
class Parts:
    """The terms of one charge's lines, as text."""

    charge: str
    columns: list[str]
    lines: pl.DataFrame
    """The key of the comparison, and `parts`: a row of cells for each term, as tabs and lines."""


def explained(found: BillCheck, most: int) -> list[tuple[int, Explanation]]:
    """Up to `most` of our lines behind the largest differences, each with its difference's row."""
    behind = found.differences.with_row_index().join(
        found.ours, on=LINE_KEY, maintain_order="left_right"
    )
    keys = [
        (row, LineKey(**line)) for row, line in behind.select("index", "line").head(most).rows()
    ]
    done = {}
    # Run by run, so that each is recalculated once, and only one is held in memory.
    for run in (run.keeping_result() for run in found.covering.runs):
        names, period = {charge.name for charge in BY_PERIOD[run.period.kind]}, run.period
        for _, key in keys:
            if key.charge in names and period.start <= key.period_start < period.end:
                done[key] = _renumbered(explain(run, key, for_participant=True), run, found)
    return [(row, done[key]) for row, key in keys if key in done]


def _renumbered(line: Explanation, run: ExplainedRun, found: BillCheck) -> Explanation:
    """With its tables' hours as the bill numbers them."""
    names = {cell(at, run.period): found.bill.hour_names[at] for at in run.period.hours}

    def renumbered(section: ExplanationSection) -> ExplanationSection:
        if _HOUR not in section.columns:
            return section
        n = section.columns.index(_HOUR)
        return replace(
            section,
            columns=(*section.columns[:n], "Hour", *section.columns[n + 1 :]),
            rows=tuple((*r[:n], names.get(r[n], r[n]), *r[n + 1 :]) for r in section.rows),
        )

    if run.period.kind == "month":  # whose hours need their dates
        return line
    return replace(line, sections=tuple(map(renumbered, line.sections)))


def parts(found: BillCheck) -> Iterator[Parts]:
    """Every line's terms. This is far cheaper than `explained`, but traces no price or input."""
    by_charge = defaultdict(list)
    for run in found.covering.runs:
        with suppress(SettlementError):  # an old run's inputs may now be rejected
            result = run.result()
            # A calculation is shown only if it adds up to the line that was settled.
            shown = found.ours.select(pl.col("line").struct.unnest(), "amount").join(
                result.lines, on=[*LINE_KEY, "amount"], how="semi"
            )
            for (name,), lines in shown.group_by("charge"):
                terms = result.terms[name]
                if "resource" not in terms.columns:
                    terms = terms.with_columns(resource=pl.lit(""))
                by_charge[name].append(terms.join(lines, on=WHO_AND_WHEN, how="semi"))
    for name, frames in sorted(by_charge.items()):
        terms = pl.concat(frames, how="diagonal_relaxed").with_columns(charge=pl.lit(name))
        cells = _cells(terms, name, found)
        rows = terms.sort(pl.selectors.temporal(), "resource").select(
            *LINE_KEY,
            parts=pl.concat_str((c.fill_null("") for c in cells.values()), separator="\t"),
        )
        lines = found.bill.keyed(rows).group_by(LINE_KEY).agg(pl.col("parts").str.join("\n"))
        yield Parts(name, list(map(label, cells)), lines)


def _cells(terms: pl.DataFrame, name: str, found: BillCheck) -> dict[str, pl.Expr]:
    in_hour = found.bill.grains[found.bill.mapping.groups[name]] == "hour"
    hidden = {"participant", "charge", "value", "divisor"}
    hidden |= {"resource"} if found.bill.by_resource else set()
    hidden |= {"period_start"} if in_hour or "interval_end" in terms.columns else set()
    cells = {}
    for column, dtype in terms.schema.items():
        figure = pl.col(column)
        if column in hidden or terms[column].null_count() == terms.height:
            continue
        if dtype == pl.Datetime:
            pattern = "%T" if in_hour else "%F %T %Z"
            cells[column] = figure.dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string(pattern)
        elif dtype.is_decimal():
            cells[column] = _digits(figure)
        elif dtype != pl.String or column in (*_PLAIN_TEXT, "resource"):
            cells[column] = figure.cast(pl.String)
    seconds = pl.col("seconds") if "seconds" in terms.columns else SECONDS_PER_HOUR
    divisor = widen("divisor" if "divisor" in terms.columns else 1) * SECONDS_PER_HOUR
    return cells | {"dollars": divide(times("value", seconds), divisor, 4).cast(pl.String)}


def _digits(number: pl.Expr) -> pl.Expr:
    text = number.cast(pl.String)
    trimmed = text.str.strip_chars_end("0").str.strip_suffix(".")
    return pl.when(text.str.contains(".", literal=True)).then(trimmed).otherwise(text)

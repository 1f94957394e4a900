"""Settles a day or a month, explains a line and checks a bill, with no database and no Prefect.

A day or a month is a `date`, or text such as `"2024-07-01"` and `"2024-07"`. Amounts are Decimal
columns, and adding them is exact. Polars rounds a Decimal product and turns a mean into a float, so
take care with anything else.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from settlement.analysis.public import Analysis, analyze
from settlement.core.errors import InputError, SettlementError
from settlement.core.periods import MARKET_TIME_ZONE, Period, parse_day, parse_month
from settlement.documents.notebook import as_html, as_pandas
from settlement.pipeline.in_memory import InMemory, settle_frames, settle_source
from settlement.rulebook.loader import Overlay
from settlement.sources.files import SourceFile
from settlement.sources.frames import Frame
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables

if TYPE_CHECKING:
    import pandas as pd

    from settlement.explain.model import Explanation
    from settlement.explain.settled import Covering
    from settlement.reconcile import reconciliation

__all__ = [
    "Analysis",
    "InputError",
    "Reconciliation",
    "Settlement",
    "SettlementError",
    "analyze",
    "read_day",
    "settle_day",
    "settle_month",
]

Tables = Mapping[str, Frame] | PathLike[str] | str
Bills = Sequence[PathLike[str] | str | Frame] | PathLike[str] | str | Frame


@dataclass(frozen=True, kw_only=True)
class Reconciliation:
    """A bill compared with a `Settlement`. It prints as the summary of `settlement reconcile`, and
    its frames have the columns of that command's CSV."""

    verdict: str
    """One sentence."""
    lines: pl.DataFrame
    """Every line."""
    differences: pl.DataFrame
    """The lines that differ."""
    not_checked: pl.DataFrame
    """The lines that could not be checked."""
    findings: pl.DataFrame = field(default_factory=pl.DataFrame)
    """A row for each incident: `id, cause, lines, difference, place, detail, unverified`."""
    changes: pl.DataFrame | None
    """With a `previous` bill, the lines that changed or differ. Otherwise `None`."""
    percent_checked: Decimal
    """Of the bill's dollars."""
    notices: tuple[str, ...]
    """About the bill, and advice about its mapping."""
    _found: "reconciliation.BillCheck" = field(repr=False, compare=False)

    def write(self, path: PathLike[str] | str, *, addressee: str | None = None) -> None:
        """Writes the report (.html), or a workbook (.xlsx) for a dispute."""
        from settlement.reconcile.reports.files import write_report

        write_report(self._found, Path(path), addressee)

    def to_pandas(self) -> "pd.DataFrame":
        """`lines` with floats, for plotting. Needs the `notebook` extra."""
        return as_pandas(self.lines)

    def _repr_html_(self) -> str:
        return as_html(self.verdict, self.differences)

    def __repr__(self) -> str:
        from settlement.reconcile.reports.summary import in_text

        return "\n".join(in_text(self._found))


@dataclass(frozen=True, kw_only=True)
class Settlement:
    """A settled day or month. Times are in New York's zone, and amounts are exact Decimals."""

    lines: pl.DataFrame
    """`participant, resource, charge, period_start, quantity, amount`. On a load's line,
    `resource` is empty text."""
    prices: pl.DataFrame
    """`market, time, location, region, paid, spin, nonsync, reserve30, regulation, movement`."""
    notices: tuple[str, ...]
    """A sentence each."""
    closing_surplus: Decimal
    """The regulation surplus to pass to the next day as its `opening_surplus`."""
    _settled: InMemory | None = field(default=None, repr=False, compare=False)

    def explain(
        self,
        *,
        participant: str | None = None,
        resource: str | None = None,
        charge: str | None = None,
        hour: datetime | int | str | None = None,
        as_participant: bool = False,
    ) -> "Explanation":
        """Explains one line, down to its prices and input rows. Give enough to tell it from the
        others.

        `hour` is the line's `period_start` or, within a day, a number from 0 to 23. The result
        prints as the text of `settlement explain`, and has the fields of its JSON.
        """
        from settlement.explain.find import find_line
        from settlement.explain.line import explain

        covering = self._covering()
        run, key = find_line(
            covering.runs,
            covering.period,
            participant=participant,
            resource=resource,
            charge=charge,
            hour=None if hour is None else str(hour),
        )
        return explain(run, key, for_participant=as_participant)

    def reconcile(
        self,
        bill: Bills,
        *,
        mapping: Path | str | Mapping[str, Any] | None = None,
        participant: str | None = None,
        tolerance: Decimal | int = 0,
        previous: Bills | None = None,
    ) -> Reconciliation:
        """Checks a bill: a file's path, a frame, or a list of them. `previous` is an earlier
        version of it.

        `mapping` is a mapping file's path, or a `dict` of the same shape. A bill that needs one is
        rejected, and the error's own `mapping` has the TOML of one to start from.
        """
        from settlement.reconcile.reconciliation import reconcile
        from settlement.reconcile.reports import summary

        if not _is_exact(tolerance) or tolerance < 0:
            raise SettlementError("tolerance must be a Decimal of dollars, zero or more.")
        found = reconcile(
            self._covering(),
            _files(bill, "bill"),
            mapping,
            participant=participant,
            tolerance=Decimal(tolerance),
            previous=[] if previous is None else _files(previous, "previous bill"),
        )
        return Reconciliation(
            verdict=summary.verdict(found),
            lines=_in_new_york(found.lines),
            differences=_in_new_york(found.differences),
            findings=found.findings,
            not_checked=_in_new_york(found.not_checked),
            changes=None if found.changes is None else _in_new_york(found.changes),
            percent_checked=summary.share_checked(found),
            notices=(*found.bill.notices, *found.advice),
            _found=found,
        )

    def to_pandas(self) -> "pd.DataFrame":
        """`lines` with floats, for plotting. Needs the `notebook` extra."""
        return as_pandas(self.lines)

    def _repr_html_(self) -> str:
        return as_html(" ".join([f"{self.lines.height:,} lines.", *self.notices]), self.lines)

    def _covering(self) -> "Covering":
        from settlement.explain.settled import Covering

        if self._settled is None:
            raise SettlementError(
                "This Settlement has no calculation. Use settle_day or settle_month."
            )
        return Covering.in_memory(self._settled)


def read_day(day: date | str, source: Path | str) -> dict[str, pl.DataFrame]:
    """A day's tables as typed Polars frames, by name, ready to edit and settle.

    `source` is a folder, a workbook or a sources file. Each table is validated on its own. Notices
    about the files, such as one that was skipped, are warnings of the `settlement` logger.
    """
    reading = read_source(open_source(fspath(source)), Period.day(parse_day(str(day))))
    inputs = validate_tables(reading)
    for notice in inputs.notices:
        logging.getLogger("settlement").warning("%s", notice)
    return inputs.tables


def settle_day(
    day: date | str,
    tables: Tables,
    *,
    rules: Overlay = None,
    opening_surplus: Decimal | int | None = None,
) -> Settlement:
    """Settles one market day. Nothing is stored.

    - `tables` is a source's path, or holds a Polars, pandas or Arrow frame for each input table. A
      frame has the columns that its file would have, as text or typed. A time with no zone is New
      York wall time.
    - `rules` is an overlay: a TOML file's path, or a mapping of the same shape with `int` or
      `Decimal` numbers.
    - `opening_surplus` is the `closing_surplus` of the day before.

    Gives a `Settlement`, or raises `InputError` with every problem found in the tables.
    """
    period = Period.day(parse_day(str(day)))
    return _settle(period, tables, rules, opening_surplus, allow_gaps=False)


def settle_month(
    month: date | str,
    tables: Tables,
    *,
    rules: Overlay = None,
    opening_surplus: Decimal | int | None = None,
    allow_gaps: bool = False,
) -> Settlement:
    """Settles a month's days in turn as `settle_day` does, and then its monthly charges.

    A frame holds the rows of all the days, and the surplus is carried through them. With
    `allow_gaps`, a day whose data has not come is left out with a notice, and so are the monthly
    charges. Wrong data is still rejected.

    No earlier month is available, so a forfeit needs `earlier_payments`, and a scheduling rate from
    costs needs `prior_billing_units`.
    """
    period = parse_month(f"{month:%Y-%m}" if isinstance(month, date) else month)
    return _settle(period, tables, rules, opening_surplus, allow_gaps)


def _settle(
    period: Period, tables: Tables, rules: Overlay, surplus: Decimal | int | None, allow_gaps: bool
) -> Settlement:
    opening = _whole_cents(surplus)
    if isinstance(tables, str | PathLike):
        source = open_source(fspath(tables))
        settled = settle_source(period, source, rules, opening, allow_gaps=allow_gaps)
    else:
        settled = settle_frames(period, tables, rules, opening, allow_gaps=allow_gaps)
    results = [*settled.days, *([settled.month] if settled.month else [])]
    notices = [str(n) for result in results for n in (*result.inputs.notices, *result.notices)]
    notices += [f"{part} is left out: {why.problems[0]}" for part, why in settled.awaited.items()]
    return Settlement(
        lines=_in_new_york(pl.concat(result.lines for result in results)),
        prices=_in_new_york(pl.concat(d.prices for d in settled.days if d.prices is not None)),
        notices=tuple(dict.fromkeys(notices) if period.kind == "month" else notices),
        closing_surplus=settled.days[-1].closing_surplus,
        _settled=settled,
    )


def _files(given: Bills, name: str) -> list[SourceFile]:
    from settlement.reconcile.bill.reader import bill_files, bill_frame

    parts = list(given) if isinstance(given, list | tuple) else [given]
    paths = [Path(part) for part in parts if isinstance(part, str | PathLike)]
    frames = [part for part in parts if not isinstance(part, str | PathLike)]
    return bill_files(paths) + [
        bill_frame(f"the {name}" if len(parts) == 1 else f"{name} {number}", frame)
        for number, frame in enumerate(frames, 1)
    ]


def _in_new_york(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.selectors.datetime().dt.convert_time_zone(MARKET_TIME_ZONE))


def _is_exact(number: object) -> bool:
    return isinstance(number, Decimal | int) and Decimal(number).is_finite()


def _whole_cents(surplus: Decimal | int | None) -> Decimal | None:
    if surplus is None:
        return None
    if not _is_exact(surplus) or surplus < 0 or surplus != round(surplus, 2):
        raise SettlementError("opening_surplus must be a Decimal of whole cents, zero or more.")
    return Decimal(surplus)

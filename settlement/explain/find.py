"""Finds the one line that a user means."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import polars as pl

from schemas.results import LINE_KEY
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.charges.result import INFORMATIONAL
from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.listing import to_table
from settlement.core.periods import NEW_YORK, Period, stamp
from settlement.explain.settled import ExplainedRun
from settlement.ledger.runs import NotFoundError

MOST_LISTED = 25


def find_line(
    covering: Sequence[ExplainedRun],
    period: Period,
    *,
    participant: str | None,
    resource: str | None,
    charge: str | None,
    hour: str | None,
) -> tuple[ExplainedRun, LineKey]:
    """Any of the line's names may be left out, so long as the rest fit only one line."""
    start = None if hour is None else parse_hour(hour, period)
    runs = [
        run
        for run in covering
        if start is None or run.period.start <= start < run.period.end
        if charge not in CHARGES or CHARGES[charge] in BY_PERIOD[run.period.kind]
    ]
    if not runs:
        raise NotFoundError(f"No run of {period} holds such a line. {_where_to_look(charge)}")
    given = {"participant": participant, "resource": resource, "charge": charge}
    wanted = {name: v for name, v in (given | {"period_start": start}).items() if v is not None}
    found = [(run, _lines(run, wanted)) for run in runs]
    lines = pl.concat(rows for _, rows in found)
    if lines.height == 1:
        run = next(run for run, rows in found if rows.height)
        return run, LineKey(*lines.select(LINE_KEY).row(0))
    if lines.height:
        raise SettlementError(_choose_among(lines))
    if charge is not None and charge not in CHARGES:
        raise NotFoundError(f"There is no charge {charge!r}. They are: {', '.join(CHARGES)}.")
    # The line may have been left out for coming to zero, which its calculation will show.
    owner = participant or _owner(runs, resource)
    if charge and owner and len(runs) == 1 and (start or CHARGES[charge].grain != "hour"):
        return runs[0], LineKey(owner, resource or "", charge, start or runs[0].period.start)
    listing = f" See `settlement lines {period}`." if runs[0].version else ""
    raise NotFoundError(f"No line of {period} fits.{listing}")


def parse_hour(text: str, period: Period) -> datetime:
    """`14`, `14:00`, or a line's `period_start`."""
    if (clock := re.fullmatch(r"(\d\d?)(?::00)?", text)) and period.kind == "day":
        fits = [h for h in period.hours if h.astimezone(NEW_YORK).hour == int(clock[1])]
    else:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise SettlementError(
                f"--hour must be a period_start such as {stamp(period.start)} or, within a day,"
                f" an hour from 0 to 23, not {text!r}."
            ) from None
        fits = [hour for hour in period.hours if _is_at(hour, moment)]
    if not fits:
        raise SettlementError(f"No hour of {period} starts at {text}.")
    if len(fits) > 1:
        raise SettlementError(
            f"The hour {text} occurs twice as the clocks go back."
            f" Give {' or '.join(map(stamp, fits))}."
        )
    return fits[0]


def _is_at(hour: datetime, moment: datetime) -> bool:
    if moment.tzinfo:
        return hour == moment
    return hour.astimezone(NEW_YORK).replace(tzinfo=None) == moment


def _lines(run: ExplainedRun, wanted: Mapping[str, Any]) -> pl.DataFrame:
    billed, shown = run.lines_like(wanted), run.report(INFORMATIONAL)
    return billed if shown is None else pl.concat([billed, shown.filter(True, **wanted)])


def _owner(runs: Sequence[ExplainedRun], resource: str | None) -> str | None:
    resources = runs[-1].inputs(["resources"])["resources"]
    return next(iter(resources.filter(resource=resource or "")["participant"]), None)


def _where_to_look(charge: str | None) -> str:
    if charge in CHARGES and CHARGES[charge] in BY_PERIOD["month"]:
        return f"{charge} is a monthly charge: give a month that is settled."
    return "See `settlement runs`."


def _choose_among(lines: pl.DataFrame) -> str:
    options = {"period_start": "--hour"}
    telling = [options.get(name, f"--{name}") for name in LINE_KEY if lines[name].n_unique() > 1]
    more = f"... and {lines.height - MOST_LISTED:,} more\n" if lines.height > MOST_LISTED else ""
    listing = to_table(lines.head(MOST_LISTED).drop("quantity"))
    return f"{listing}{more}{lines.height:,} lines fit. Choose one with {', '.join(telling)}."

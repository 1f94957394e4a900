"""Pairs the messages of NYISO's real-time event log into pickups."""

from datetime import date, datetime, timedelta

import polars as pl

from schemas.columns import INSTANT
from settlement.core.findings import FILE, ROW, Findings
from settlement.core.periods import NEW_YORK, ONE_DAY, Period, midnight, stamp
from settlement.sources.parsing.stamps import read_stamps
from settlement.sources.parsing.values import trimmed

_MESSAGE = (
    r"(?i)^\W*NYISO has (?<verb>initiated|terminated) (?:an? |the )?(?<large>large (?:event )?)?"
    r"(?:small (?:event )?)?(?:reserve|(?<max_gen>max\w*\.? gen\w*)) pick.?up\W*$"
)
# A pickup asks for a response within ten minutes.
_USUAL = timedelta(minutes=15)
_LONGEST = timedelta(hours=1)
_SCHEMA = {ROW: pl.UInt32, "kind": pl.String, "start": INSTANT, "end": INSTANT, "large_event": bool}


def pickups(log: pl.DataFrame, period: Period, findings: Findings) -> pl.DataFrame:
    """The rows of `events` that a log of `stamp` and `message` shows."""
    # Every message helps to place the repeated hour in the fall, but only ours need be readable.
    log = log.with_columns(
        trimmed(log["message"]), at=read_stamps(log, "stamp", [], period, Findings())
    )
    log = log.filter(pl.col("message").str.contains(r"(?i)pick.?up"))
    findings.reject_rows(
        log.filter(pl.col("at").is_null()),
        "stamp",
        "is not a time, or is in the hour that the clocks repeat. Write it with its offset.",
    )
    calls = log.drop_nulls("at").unique(["at", "message"], keep="first", maintain_order=True)
    calls = calls.with_columns(parts=pl.col("message").str.extract_groups(_MESSAGE)).unnest("parts")
    calls = calls.with_columns(
        kind=pl.when(pl.col("max_gen").is_null())
        .then(pl.lit("reserve_pickup"))
        .otherwise(pl.lit("max_gen_pickup"))
    )
    events = []
    for (kind,), own in (
        calls.drop_nulls("verb").sort("at", ROW).group_by("kind", maintain_order=True)
    ):
        for row, start, end in _spans(own):
            is_large = own.filter(pl.col(ROW) == row)["large"][0] is not None
            events.append((row, kind, start, end, is_large or None))
    found = pl.DataFrame(events, _SCHEMA, orient="row")  # type: ignore[arg-type]
    for call in calls.filter(pl.col("at").is_between(period.start, period.end, "left")).to_dicts():
        covering = found.filter(pl.lit(call["at"]).is_between("start", "end"), kind=call["kind"])
        if covering.is_empty():
            findings.notice(
                "unpaired_pickup",
                f"{call[FILE]}, row {call[ROW]}: the pickup message at {stamp(call['at'])} has no"
                " matching message, so it is not treated as an event. If there was one, add it to"
                " `events`.",
            )
    return found


def _spans(calls: pl.DataFrame) -> list[tuple[int, datetime, datetime]]:
    """A lost message must not make a pickup last for hours, so one with no partner makes none."""
    spans: list[tuple[int, datetime, datetime]] = []
    row_begun, begun = 0, None

    def leave_open() -> None:
        # Just before midnight, the end is in the next day's file.
        if begun and (end := midnight(_day_of(begun) + ONE_DAY)) - begun <= _USUAL:
            spans.append((row_begun, begun, end))

    for row, at, verb in calls.select(ROW, "at", pl.col("verb").str.to_lowercase()).iter_rows():
        if begun and at - begun > (_USUAL if verb == "initiated" else _LONGEST):
            leave_open()
            begun = None
        if verb == "initiated":
            row_begun, begun = (row_begun, begun) if begun else (row, at)
        elif begun:
            spans.append((row_begun, begun, at))
            begun = None
        elif at - (start := midnight(_day_of(at))) <= _USUAL and not (
            spans and spans[-1][2] > start
        ):
            spans.append((row, start, at))
    leave_open()
    return [(row, start, end) for row, start, end in spans if start < end]


def _day_of(instant: datetime) -> date:
    return instant.astimezone(NEW_YORK).date()

"""Reads time stamps into UTC, through both of New York's clock changes."""

import re
import unicodedata
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from schemas.columns import INSTANT
from settlement.core.periods import MARKET_TIME_ZONE, NEW_YORK
from settlement.sources.parsing import dates

TIME_ZONE = "time_zone"

_ISO = r"^(19|2\d)\d\d-\d\d-\d\dT\d\d:\d\d:[0-5]\d[-+][01]\d:\d\d$"
# Excel keeps a time as a binary fraction of a day, so it can be a millisecond or so out.
_STAMP = re.compile(
    r"(?P<date>.{1,50}?)(?:[T, ]+(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:\.(?:0|00\d*|(?P<almost>99\d*)))?)?"
    r" ?(?P<half>AM|PM)?| ?(?P<bare>AM|PM))"
    r" ?(?P<offset>Z|UTC|EDT|EST|[-+][01]\d(?::?[0-5]\d)?)?)?",
    re.ASCII,
)
_HOUR, _DAY = 3600, 86_400
_EPOCH, _LAST = datetime(1970, 1, 1), datetime(9999, 12, 31)  # noqa: DTZ001  (wall times)
_SEASONS = {"EDT": -4 * _HOUR, "EST": -5 * _HOUR}
_NAMED_OFFSETS = {"Z": 0, "UTC": 0, **_SEASONS}
_MEANINGS = {
    "earliest": pl.Int64,
    "latest": pl.Int64,
    "fault": pl.String,
    "has_seconds": pl.Boolean,
}


class _Stamp(NamedTuple):
    text: str
    midnight: int | None = None
    """Like every wall time here, in seconds since 1970 on the same clock."""
    hour: int | None = None
    half: str | None = None
    seconds: int = 0
    """Past the hour."""
    has_seconds: bool = False
    label: str | None = None


class _StampError(Exception):
    """The message follows the stamp."""


def meanings(stamps: pl.Series, zones: pl.Series | None = None) -> pl.DataFrame:
    """For each stamp and its zone, as text: the `earliest` and `latest` instant that it can mean,
    or a `fault`, and whether it `has_seconds`.

    The two instants differ only for a bare wall time in the repeated hour in the fall.
    """
    if stamps.str.contains(_ISO).all():  # as programs write them, and perhaps by the million
        instants = stamps.str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_unit="us", strict=False)
        if not instants.has_nulls():
            clean = pl.DataFrame({"earliest": instants, "latest": instants}).cast(INSTANT)
            return clean.with_columns(fault=pl.lit(None, pl.String), has_seconds=True)
    labels = [None] * stamps.len() if zones is None else zones.to_list()
    return _meanings(tuple(stamps.to_list()), tuple(labels))


@lru_cache(16)
def _meanings(stamps: tuple[str | None, ...], zones: tuple[str | None, ...]) -> pl.DataFrame:
    """Remembered, as each day of a month's file asks about the same stamps."""
    parts = list(map(_split, stamps, zones))
    has_times = any(stamp.hour is not None for stamp in parts)
    days_with_25 = {stamp.midnight for stamp in parts if _is_hour_25(stamp)}

    def meaning(stamp: _Stamp) -> tuple[int | None, int | None, str | None, bool]:
        if not stamp.text:
            return None, None, None, False
        if stamp.midnight in days_with_25:
            stamp = _on_the_clock(stamp)
        # A spreadsheet drops the time from midnight. A column with no time at all is only dates.
        if stamp.hour is None and has_times:
            stamp = stamp._replace(hour=0)
        try:
            instants = _instants(stamp)
        except _StampError as fault:
            return None, None, str(fault), stamp.has_seconds
        return instants[0], instants[-1], None, stamp.has_seconds

    meant = pl.DataFrame(list(map(meaning, parts)), _MEANINGS, orient="row")
    return meant.with_columns((pl.col("earliest", "latest") * 1_000_000).cast(INSTANT))


def settle_repeated_hour(rows: pl.DataFrame, series: list[str]) -> pl.Series:
    """One instant for each row with an `earliest` and a `latest`, or null if order cannot tell.

    A series in time order goes through the repeated hour twice, so its stamps step back exactly
    once. A series that has rows in only one of the two passes is placed by the order of the whole
    file, if the whole file is in time order.
    """
    if rows["earliest"].equals(rows["latest"]):
        return rows["earliest"]
    earliest = pl.col("earliest")
    repeated = earliest != pl.col("latest")
    previous = pl.when(repeated).then(earliest).shift().forward_fill()

    def by_order(steps_back: pl.Expr, *group: str) -> pl.Expr:
        steps = (repeated & steps_back).fill_null(False).cum_sum()
        instant = pl.when(steps > 0).then("latest").otherwise(earliest)
        is_clear = (steps.max() == 1) & (instant >= instant.shift()).all()
        # Only the day's own rows need be in order: daily files may be joined in any.
        day = earliest.dt.convert_time_zone(MARKET_TIME_ZONE).dt.date()
        return pl.when(is_clear).then(instant).over(day, *group)

    return rows.select(
        pl.coalesce(
            pl.when(~repeated).then(earliest),
            by_order(earliest <= previous, *series),
            by_order(earliest < previous),
        )
    ).to_series()


def _split(text: str | None, zone: str | None) -> _Stamp:
    tidy = " ".join(unicodedata.normalize("NFKC", text or "").upper().split())
    if ".M" in tidy:
        tidy = re.sub(r"([AP])\.M\.?", r"\1M", tidy)
    if not (found := _STAMP.fullmatch(tidy)):
        return _Stamp(tidy)
    day, hour, minute, second, almost, half, bare, offset = found.groups()
    return _Stamp(
        tidy,
        _midnight(day),
        hour=int(hour) if hour else None,
        half=half or bare,
        seconds=int(minute or 0) * 60 + int(second or 0) + bool(almost),
        has_seconds=bool(second),
        label=offset or (zone and zone.upper()),
    )


@lru_cache(1024)
def _midnight(text: str) -> int | None:
    day = dates.day_of(text)
    return (day - _EPOCH.date()).days * _DAY if day else None


def _is_hour_25(stamp: _Stamp) -> bool:
    """NYISO writes the second 01:00 hour in the fall as 25:00."""
    if stamp.hour != 25 or stamp.midnight is None or stamp.half or stamp.label not in (None, "EST"):
        return False
    return len(_offsets_at(stamp.midnight // _HOUR + 1)) == 2


def _on_the_clock(stamp: _Stamp) -> _Stamp:
    """On a day that has an hour 25, a bare 01:00 is the first."""
    if _is_hour_25(stamp):
        return stamp._replace(hour=1, label="EST")
    is_first = stamp.hour == 1 and not stamp.label and stamp.half != "PM"
    return stamp._replace(label="EDT") if is_first else stamp


def _instants(stamp: _Stamp) -> list[int]:
    """In seconds since 1970. There are two for a bare wall time in the repeated hour."""
    wall, label = _wall_time(stamp), stamp.label
    offsets = _offsets_at(wall // _HOUR)
    if not label:
        if not offsets:
            raise _StampError(
                "does not exist in New York: the clocks skip that hour. Correct the time."
            )
        return [wall - offset for offset in offsets]
    offset = _offset_called(label)
    # An interval that ends just as the clocks change may carry either zone.
    if label in _SEASONS and offset not in (*offsets, *_offsets_at((wall - 1) // _HOUR)):
        raise _StampError(f"is marked {label}, which New York was not on then. Correct it.")
    return [wall - offset]


def _wall_time(stamp: _Stamp) -> int:
    hour = stamp.hour
    if stamp.half:
        hour = hour % 12 + 12 * (stamp.half == "PM") if hour and hour <= 12 else None
    if stamp.midnight is not None and hour is not None and hour * _HOUR + stamp.seconds <= _DAY:
        return stamp.midnight + hour * _HOUR + stamp.seconds
    if dates.is_day_first(stamp.text):
        raise _StampError(dates.DAY_FIRST)
    if re.search(r":\d\d:\d\d\.\d", stamp.text):
        raise _StampError("has a fraction of a second. Round the times to whole seconds.")
    raise _StampError("is not a time. Write 2019-05-29T14:00:00-04:00, or New York wall time.")


@lru_cache(1024)
def _offsets_at(hours: int) -> tuple[int, ...]:
    """New York's offsets from UTC in an hour of wall time: none if the clocks skip it, and two if
    they repeat it."""
    wall = _EPOCH + min(timedelta(hours=hours), _LAST - _EPOCH)
    first, second = (
        (NEW_YORK.utcoffset(wall.replace(fold=fold)) or timedelta()) // timedelta(seconds=1)
        for fold in (0, 1)
    )
    return () if first < second else tuple(dict.fromkeys((first, second)))


def _offset_called(label: str) -> int:
    if label in _NAMED_OFFSETS:
        return _NAMED_OFFSETS[label]
    if not (found := re.fullmatch(r"([-+])([01][0-9])(?::?([0-5][0-9]))?", label)):
        raise _StampError("has an unknown time zone. Write EDT or EST.")
    sign, hours, minutes = found.groups("0")
    return int(sign + hours) * _HOUR + int(sign + minutes) * 60

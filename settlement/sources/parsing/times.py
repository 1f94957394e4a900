"""Reads time stamps into UTC, through both of New York's clock changes."""

import re
from functools import lru_cache

import polars as pl

from schemas.columns import INSTANT
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.sources.parsing import dates
from settlement.sources.parsing.values import each_distinct

TIME_ZONE = "time_zone"

_ISO = r"^(19|2\d)\d\d-\d\d-\d\dT\d\d:\d\d:[0-5]\d[-+][01]\d:\d\d$"
# Excel keeps a time as a binary fraction of a day, so it can be a millisecond or so out.
_STAMP = (
    r"^(?<date>.+?)(?:[T, ]+(?<hour>\d\d?)(?::(?<minute>[0-5]\d)"
    r"(?::(?<second>[0-5]\d)(?:\.(?:0|00\d*|(?<almost>99\d*)))?)?"
    r" ?(?<half>AM|PM)?| ?(?<bare>AM|PM))"
    r" ?(?<offset>Z|UTC|EDT|EST|[-+][01]\d(?::?[0-5]\d)?)?)?$"
)
_NAMED_OFFSETS = {"Z": 0, "UTC": 0, "EDT": -240, "EST": -300}


def meanings(stamps: pl.Series, zones: pl.Series | None = None) -> pl.DataFrame:
    """For each stamp and its zone, as text: the `earliest` and `latest` instant that it can mean,
    or a `fault`, and whether it `has_seconds`.

    The two instants differ only for a bare wall time in the repeated hour in the fall.
    """
    if stamps.str.contains(_ISO).all():
        instants = stamps.str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_unit="us", strict=False)
        if not instants.has_nulls():
            clean = pl.DataFrame({"earliest": instants, "latest": instants}).cast(INSTANT)
            return clean.with_columns(fault=pl.lit(None, pl.String), has_seconds=True)
    labels = [None] * stamps.len() if zones is None else zones.to_list()
    return _meanings(tuple(stamps.to_list()), tuple(labels))


@lru_cache(16)
def _meanings(stamps: tuple[str | None, ...], zones: tuple[str | None, ...]) -> pl.DataFrame:
    """Remembered, as each day of a month's file asks about the same stamps."""
    distinct = pl.DataFrame(
        [stamps, zones], dict.fromkeys(("stamp", "zone"), pl.String), orient="col"
    )
    tidy = pl.col("stamp").str.normalize("NFKC").str.to_uppercase().str.replace_all(r"\s+", " ")
    tidy = tidy.str.replace(r"([AP])\.M\.?", "${1}M")
    parts = distinct.with_columns(parts=tidy.str.extract_groups(_STAMP)).unnest("parts")
    parts = parts.with_columns(
        pl.col("hour", "minute", "second").cast(pl.Int64, strict=False),
        half=pl.coalesce("half", "bare"),
        label=pl.coalesce("offset", pl.col("zone").str.to_uppercase()),
        day=each_distinct(parts["date"], dates.day_of, pl.Date),
        is_day_first=each_distinct(parts["date"], dates.is_day_first, pl.Boolean),
    )
    if 25 in parts["hour"]:
        parts = parts.with_columns(_hour_25())
    minutes = each_distinct(parts["label"], _offset_minutes, pl.Int32)
    parts = parts.with_columns(wall=_wall_time(), minutes=minutes)
    fixed = (pl.col("wall") - pl.duration(minutes="minutes")).dt.replace_time_zone("UTC")
    parts = parts.with_columns(
        pl.coalesce(
            fixed,
            pl.col("wall")
            .dt.replace_time_zone(MARKET_TIME_ZONE, ambiguous=which, non_existent="null")
            .dt.convert_time_zone("UTC"),
        )
        .cast(INSTANT)
        .alias(which)
        for which in ("earliest", "latest")
    )
    return parts.with_columns(fault=_fault()).select(
        pl.when(pl.col("fault").is_null()).then(pl.col("earliest", "latest")),
        "fault",
        has_seconds=pl.col("second").is_not_null(),
    )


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


def _hour_25() -> list[pl.Expr]:
    """NYISO writes the second 01:00 hour as 25:00. Beside that, a bare 01:00 is the first."""
    one_thirty = pl.col("day").cast(pl.Datetime("us")) + pl.duration(minutes=90)
    first, second = (
        one_thirty.dt.replace_time_zone(MARKET_TIME_ZONE, ambiguous=which, non_existent="null")
        for which in ("earliest", "latest")
    )
    hour, label = pl.col("hour"), pl.col("label")
    is_25 = (
        (hour == 25)
        & (first != second)
        & pl.col("half").is_null()
        & (label.fill_null("EST") == "EST")
    )
    is_first = (
        (hour == 1) & label.is_null() & pl.col("half").ne_missing("PM") & is_25.any().over("day")
    )
    return [
        pl.when(is_25).then(1).otherwise(hour).alias("hour"),
        pl.when(is_25)
        .then(pl.lit("EST"))
        .when(is_first)
        .then(pl.lit("EDT"))
        .otherwise(label)
        .alias("label"),
    ]


def _wall_time() -> pl.Expr:
    hour, half = pl.col("hour"), pl.col("half")
    on_clock = (
        pl.when(half.is_null())
        .then(hour)
        .when(hour.is_between(1, 12))
        .then(hour % 12 + (half == "PM") * 12)
    )
    # A spreadsheet drops the time from midnight. A column with no time at all is only dates.
    hours = pl.when(hour.is_null() & hour.is_not_null().any()).then(0).otherwise(on_clock)
    seconds = (
        hours * 3600
        + pl.col("minute").fill_null(0) * 60
        + pl.col("second").fill_null(0)
        + pl.col("almost").is_not_null()
    )
    within_day = pl.when(seconds <= 24 * 3600).then(seconds)
    return pl.col("day").cast(pl.Datetime("us")) + pl.duration(seconds=within_day)


def _offset_minutes(label: str) -> int | None:
    if not (found := re.fullmatch(r"([-+])([01][0-9])(?::?([0-5][0-9]))?", label)):
        return _NAMED_OFFSETS.get(label)
    sign, hours, minutes = found.groups("0")
    return int(sign + hours) * 60 + int(sign + minutes)


def _fault() -> pl.Expr:
    def zone_at(instant: pl.Expr) -> pl.Expr:
        return instant.dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string("%Z")

    label, instant = pl.col("label"), pl.col("earliest")
    # An interval that ends just as the clocks change may carry either zone.
    out_of_season = (
        label.is_in(["EDT", "EST"])
        & (label != zone_at(instant))
        & (label != zone_at(instant - pl.duration(seconds=1)))
    )
    stamp = pl.col("stamp")
    return (
        pl.when("is_day_first")
        .then(pl.lit(dates.DAY_FIRST))
        .when(stamp.is_null())
        .then(None)
        .when(pl.col("wall").is_null() & stamp.str.contains(r":\d\d:\d\d\.\d"))
        .then(pl.lit("has a fraction of a second. Round the times to whole seconds."))
        .when(pl.col("wall").is_null())
        .then(pl.lit("is not a time. Write 2019-05-29T14:00:00-04:00, or New York wall time."))
        .when(label.is_not_null() & pl.col("minutes").is_null())
        .then(pl.lit("has an unknown time zone. Write EDT or EST."))
        .when(instant.is_null())
        .then(pl.lit("does not exist in New York: the clocks skip that hour. Correct the time."))
        .when(out_of_season)
        .then(pl.format("is marked {}, which New York was not on then. Correct it.", label))
    )

"""Reads time stamps into UTC, through both of New York's clock changes."""

import polars as pl

from schemas.columns import INSTANT
from settlement.findings import ROW
from settlement.periods import MARKET_TIME_ZONE

TIME_ZONE = "time_zone"

_STAMP = (
    r"^(?:(?<y>\d{4})[-/](?<m>\d\d?)[-/](?<d>\d\d?)|(?<us_m>\d\d?)/(?<us_d>\d\d?)/(?<us_y>\d{4}))"
    r"[T ]+(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.0+)?)?"
    r" ?(?<offset>Z|UTC|EDT|EST|[-+]\d\d(?::?\d\d)?)?$"
)
_NAMED_OFFSETS = {"Z": 0, "UTC": 0, "EDT": -240, "EST": -300}


def readings(stamps: pl.Series, zones: pl.Series | None = None) -> pl.DataFrame:
    """The `earliest` and `latest` instant that each stamp can mean, or a `fault`.

    The two differ only for a bare wall time in the repeated autumn hour.
    """
    given = stamps.rename("stamp").to_frame()
    if zones is not None:
        given = given.with_columns(zones.fill_null("").alias("zone"))
    # A day has few distinct stamps, however many rows it has.
    distinct = given.unique()
    zone = pl.col("zone") if zones is not None else pl.lit("")
    meanings = distinct.hstack(_meanings(distinct.select(stamp=_as_text(stamps.dtype), zone=zone)))
    joined = given.join(meanings, on=given.columns, how="left", maintain_order="left")
    return joined.select("earliest", "latest", "fault")


def settle_repeated_hour(rows: pl.DataFrame, series: list[str]) -> pl.Series:
    """One instant for each row with an `earliest` and a `latest`, or null if order cannot tell.

    A series in time order goes through the repeated hour twice, so its stamps step back exactly
    once. A series that has rows in only one of the two passes is placed by the order of the whole
    file, if the whole file is in time order.
    """
    earliest = pl.col("earliest")
    if rows["earliest"].equals(rows["latest"]):
        return rows["earliest"]
    rows = rows.sort(ROW).with_columns(whole_file=pl.lit(True))
    repeated = earliest != pl.col("latest")
    previous = pl.when(repeated).then(earliest).shift().forward_fill()

    def by_order(steps_back: pl.Expr, group: list[str]) -> pl.Expr:
        steps = (repeated & steps_back).fill_null(False).cum_sum()
        instant = pl.when(steps > 0).then("latest").otherwise(earliest)
        is_clear = (steps.max() == 1) & (instant >= instant.shift()).all()
        return pl.when(is_clear).then(instant).over(group)

    return rows.select(
        pl.coalesce(
            pl.when(~repeated).then(earliest),
            by_order(earliest <= previous, series or ["whole_file"]),
            by_order(earliest < previous, ["whole_file"]),
        )
    ).to_series()


def _as_text(dtype: pl.DataType) -> pl.Expr:
    if isinstance(dtype, pl.Datetime):
        return pl.col("stamp").dt.to_string("%FT%T%.f%:z" if dtype.time_zone else "%FT%T%.f")
    return pl.col("stamp").cast(pl.String)


def _meanings(distinct: pl.DataFrame) -> pl.DataFrame:
    parts = distinct.select(
        pl.col("stamp").str.strip_chars().str.to_uppercase().str.extract_groups(_STAMP),
        pl.col("zone").str.strip_chars().str.to_uppercase(),
    ).unnest("stamp")
    wall = pl.format(
        "{}-{}-{} {}:{}:{}",
        pl.coalesce("y", "us_y"),
        pl.coalesce("m", "us_m"),
        pl.coalesce("d", "us_d"),
        "hour",
        "minute",
        pl.col("second").fill_null("00"),
    ).str.to_datetime("%Y-%m-%d %H:%M:%S", time_unit="us", strict=False)
    label = pl.coalesce("offset", pl.col("zone").replace("", None))
    parts = parts.select(wall=wall, label=label).with_columns(minutes=_offset_minutes())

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
    return parts.select("earliest", "latest", fault=_fault())


def _offset_minutes() -> pl.Expr:
    label = pl.col("label")
    hours = label.str.extract(r"^[-+](\d\d)").cast(pl.Int32)
    minutes = label.str.extract(r"^[-+]\d\d:?(\d\d)$").cast(pl.Int32).fill_null(0)
    sign = pl.when(label.str.starts_with("-")).then(-1).otherwise(1)
    named = label.replace_strict(_NAMED_OFFSETS, default=None, return_dtype=pl.Int32)
    return pl.coalesce(named, sign * (hours * 60 + minutes))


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
    return (
        pl.when(pl.col("wall").is_null())
        .then(pl.lit("is not a time. Write 2019-05-29T14:00:00-04:00, or New York wall time."))
        .when(label.is_not_null() & pl.col("minutes").is_null())
        .then(pl.lit("has an unknown time zone. Write EDT or EST."))
        .when(instant.is_null())
        .then(pl.lit("does not exist in New York: the clocks skip that hour. Correct the time."))
        .when(out_of_season)
        .then(pl.format("is marked {}, which New York was not on then. Correct it.", label))
    )

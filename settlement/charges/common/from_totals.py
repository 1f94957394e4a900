"""A load's share of each pool, from `market_totals` in place of everyone's data.

A share is rounded to the nearest cent: totals do not reveal who gets a pool's leftover cents.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import wraps

import polars as pl

from schemas.columns import INSTANT, MONEY, QUANTITY
from settlement.charges.charge import Grain
from settlement.charges.common.to_load import LOAD, LOAD_AND_EXPORTS
from settlement.charges.month import RATE, Month
from settlement.charges.worksheet import Sheet, Worksheet, once_per_run
from settlement.core.exact import divide, times, widen
from settlement.core.findings import show

TOTALS = "market_totals"
NO_AREAS = "none"
ESTIMATE = "estimate"
"""The code of the notice that a charge comes from a $/MWh, and not from the actual pool."""

_FIGURES = {"pool": MONEY, "total_quantity": QUANTITY, "posted_per_mwh": RATE}
_AREA = re.compile(
    r"\s*(?P<area>\S.*?)\s*=\s*(?:(?P<pool>-?\d{1,13}(?:\.\d\d?)?)\s*/\s*"
    r"(?P<total_quantity>\d{1,12}(?:\.\d{1,4})?)|(?P<posted_per_mwh>-?\d{1,6}(?:\.\d{1,6})?))\s*"
)
_area, _zone, _district = map(pl.col, ("area", "zone", "district"))


@dataclass(frozen=True, eq=False)
class Pool:
    """How `market_totals` gives the pool that a charge recovers."""

    name: str
    grain: Grain
    """What one figure covers."""
    quantity: pl.Expr
    """The MWh that it is charged to, in a row of loads or of the totals."""
    lies_in_area: pl.Expr | None = None
    """For a pool of each `area`: whether a row of loads shares it."""

    @property
    def is_local(self) -> bool:
        return self.lies_in_area is not None

    @property
    def columns(self) -> tuple[str, ...]:
        """Either of these gives the pool."""
        endings = ("pools",) if self.is_local else ("pool", "per_mwh")
        return tuple(f"{self.name}_{ending}" for ending in endings)


POOLS = {
    "reserve_charge": Pool("reserve", "hour", LOAD_AND_EXPORTS),
    "regulation_charge": Pool("regulation", "hour", LOAD),
    "guarantee_charge": Pool("guarantee", "day", LOAD_AND_EXPORTS),
    "local_guarantee_charge": Pool(
        "local_guarantee", "day", LOAD, _area.str.contains(_zone, literal=True)
    ),
    "black_start_charge": Pool("black_start", "month", LOAD),
    "black_start_local_charge": Pool("local_black_start", "month", LOAD, _area == _district),
    "local_reliability_charge": Pool(
        "local_reliability",
        "hour",
        LOAD,
        (_area == _zone) | (_area == pl.format("{}, {}", _zone, _district)),
    ),
}

Terms = Callable[[Sheet], pl.DataFrame | None]


def or_from_totals(charge: str) -> Callable[[Terms[Sheet]], Terms[Sheet]]:
    """Makes a charge that shares a pool among all loads work from one company's data too."""

    def decorate(from_everyones_data: Terms[Sheet]) -> Terms[Sheet]:
        @wraps(from_everyones_data)
        def terms(sheet: Sheet) -> pl.DataFrame | None:
            if sheet.is_whole_market or (_totals(sheet).is_empty() and not _has_loads(sheet)):
                return from_everyones_data(sheet)
            return _share(sheet, POOLS[charge])

        return terms

    return decorate


def areas_in(text: str) -> list[dict[str, str | Decimal]] | None:
    """The pools in `J = 1600.00 / 52000; K = 0.03`. None if it is not of that form."""
    if text.lower() == NO_AREAS:
        return []
    areas: list[dict[str, str | Decimal]] = []
    for entry in text.upper().split(";"):
        if not (found := _AREA.fullmatch(entry)):
            return None
        figures = {name: Decimal(found[name]) for name in _FIGURES if found[name]}
        areas.append({"area": " ".join(found["area"].split()), **figures})
    return areas if len({area["area"] for area in areas}) == len(areas) else None


def areas_as_text(pools: pl.DataFrame) -> str:
    """The inverse of `areas_in`, for `area, pool, total_quantity`."""
    rows = pools.select("area", "pool", "total_quantity").sort("area").rows()
    return "; ".join(f"{area} = {pool:.2f} / {show(mwh)}" for area, pool, mwh in rows) or NO_AREAS


def _totals(sheet: Worksheet) -> pl.DataFrame:
    return sheet.daily(TOTALS) if isinstance(sheet, Month) else sheet.inputs[TOTALS]


def _has_loads(sheet: Worksheet) -> bool:
    return (
        not sheet.daily("loads").is_empty() if isinstance(sheet, Month) else "loads" in sheet.inputs
    )


def _share(sheet: Worksheet, pool: Pool) -> pl.DataFrame | None:
    _say_how_load_is_charged(sheet)
    if _totals(sheet).is_empty():
        sheet.wants(TOTALS)
        return None
    loads = sheet.loads if isinstance(sheet, Month) else sheet.inputs["loads"]
    if loads is None or loads.is_empty():
        sheet.wants("loads")
        return None
    if (figures := _figures(sheet, pool)) is None:
        return None
    when = pl.col("hour_start") if pool.grain == "hour" else pl.lit(sheet.period.start, INSTANT)
    own = loads.select("participant", _zone, _district, when.alias("start"), quantity=pool.quantity)
    rows = own.join(figures, on="start")
    if pool.lies_in_area is not None:
        # Load with no district may lie in any of them.
        if rows.filter(pool.lies_in_area.is_null(), pl.col("quantity") > 0).height:
            sheet.wants("district")
            return None
        rows = rows.filter(pool.lies_in_area)
    place = ["participant", *figures.columns]
    shares = rows.group_by(place).agg(pl.col("quantity").sum()).filter(pl.col("quantity") > 0)
    sheet.findings.reject_rows(
        shares.filter(pl.col("quantity") > pl.col("total_quantity")).sort(place),
        None,
        f"gives {{total_quantity}} MWh for {pool.columns[0]} at {{start}}, and {{participant}}"
        " alone has {quantity}. Give the whole market's total, your own included.",
        table=TOTALS,
    )
    if shares["posted_per_mwh"].count():
        sheet.wants(pool.columns[0])
        message = f"The {pool.name.replace('_', ' ')} charge is an estimate, as market_totals gives"
        sheet.findings.notice(ESTIMATE, f"{message} a $/MWh in place of the actual pool.")
    return _valued(shares.filter(pl.col("total_quantity").ne_missing(0)), sheet, pool)


def _valued(shares: pl.DataFrame, sheet: Worksheet, pool: Pool) -> pl.DataFrame:
    value = -times(pl.coalesce(widen("pool"), widen("posted_per_mwh")), "quantity")
    divisor = pl.col("total_quantity").fill_null(1)
    shares = shares.filter(value != 0)
    if not pool.is_local:
        return shares.rename({"start": "period_start"}).with_columns(value=value, divisor=divisor)
    # The operator rounds each area's share, and a line adds those up.
    shares = shares.with_columns(value=divide(value, divisor, 2), period_start=sheet.period.start)
    return shares.rename({"start": "hour_start"}) if pool.grain == "hour" else shares.drop("start")


def _figures(sheet: Worksheet, pool: Pool) -> pl.DataFrame | None:
    """`start, pool, total_quantity, posted_per_mwh`, and a local pool's `area`."""
    totals = _totals(sheet)
    given = totals.filter(pl.any_horizontal(pl.col(pool.columns).is_not_null()))
    if given.is_empty():
        sheet.wants(pool.columns[0])
        unknown = f"market_totals does not give the {pool.name.replace('_', ' ')} pool"
        sheet.findings.notice("pool_unknown", f"{unknown}, so no share of it is calculated.")
        return None
    if pool.grain != "hour":
        for column in pool.columns:
            if given[column].drop_nulls().n_unique() > 1:
                message = f"has more than one {column} for {sheet.period}. Give the right one."
                sheet.findings.reject(TOTALS, message)
        given = given.select(
            pl.col(pool.columns).drop_nulls().first(), hour_start=sheet.period.start
        )
    if pool.is_local:
        texts = given.select("hour_start", *pool.columns).rows()
        areas = [{"start": start, **area} for start, text in texts for area in areas_in(text) or ()]
        return pl.DataFrame(areas, {"start": INSTANT, "area": pl.String(), **_FIGURES})

    dollars, posted = map(pl.col, pool.columns)
    total = pool.quantity
    if pool.grain != "hour":
        hourly = totals.select(pool.quantity).to_series()
        is_whole = hourly.count() == len(sheet.period.hours)
        if not is_whole and given[pool.columns[0]].count():
            message = f"needs load_mwh in every hour of {sheet.period} for its {pool.columns[0]}."
            sheet.findings.reject(TOTALS, message, absent=True)
        total = pl.lit(hourly.sum(), QUANTITY)
    # Dollars and totals are exact, where a posted figure has been rounded.
    return given.select(
        start="hour_start",
        pool=dollars,
        total_quantity=pl.when(dollars.is_not_null()).then(total),
        posted_per_mwh=pl.when(dollars.is_null()).then(posted),
    )


@once_per_run
def _say_how_load_is_charged(sheet: Worksheet) -> None:
    if _totals(sheet).is_empty():
        sheet.findings.notice(
            f"no_{TOTALS}",
            "This is one company's data, and it has no market_totals. So its load's share of the"
            " market's pools is not calculated.",
        )
    elif sheet.period.kind == "day":
        sheet.findings.notice(
            TOTALS,
            "Load is charged from market_totals, so this run's pools are not expected to balance,"
            " and each share may differ from the operator's by a cent.",
        )

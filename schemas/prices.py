"""Price and bid tables, and the tables that NYISO's public files are read into."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table

RESERVE_REQUIREMENTS = ("spin", "total10", "total30")
REGULATION_REQUIREMENTS = ("regulation", "movement")
REQUIREMENTS = RESERVE_REQUIREMENTS + REGULATION_REQUIREMENTS

# A market is priced by either of its two tables.
DA_PRICES = ("da_shadow_prices", "da_posted_prices")
RT_PRICES = ("rt_shadow_prices", "rt_posted_prices")


class _ShadowPrices(pa.DataFrameModel):
    region: pl.String = c.region("Reserve region")
    requirement: pl.String = c.keyword("Constraint", REQUIREMENTS)
    shadow_price: c.Number = c.price("$/MWh, or $/MW for movement")


class _PostedPrices(pa.DataFrameModel):
    zone: pl.String = c.zone()
    spin: c.Number = c.price("10-minute spinning reserve, $/MWh")
    nonsync: c.Number = c.price("10-minute non-synchronized reserve, $/MWh")
    reserve30: c.Number = c.price("30-minute reserve, $/MWh")
    regulation: c.Number = c.price("Regulation capacity, $/MWh")
    movement: c.Number = c.price("Regulation movement, $/MW", optional=True)


class _Lbmps(pa.DataFrameModel):
    location: pl.String = c.location("Zone, or the name of a generator or proxy bus")
    lbmp: c.Number = c.price("Locational based marginal price, $/MWh", signed=True)
    ptid: pl.String = c.identifier("NYISO's point id", optional=True)


class _Hourly(pa.DataFrameModel):
    hour_start: c.Instant = c.instant("Start of the hour")


class _ByInterval(pa.DataFrameModel):
    interval_end: c.Instant = c.instant("End of the interval")


class DaShadowPrices(_ShadowPrices, _Hourly):
    """Day-ahead shadow prices. Each hour needs a row; a constraint with none is not binding."""


class RtShadowPrices(_ShadowPrices, _ByInterval):
    """Real-time shadow prices. Their stamps define the day's intervals."""


class DaPostedPrices(_PostedPrices, _Hourly):
    """Day-ahead clearing prices by zone, as NYISO posts them in `damasp` files."""


class RtPostedPrices(_PostedPrices, _ByInterval):
    """Real-time clearing prices by zone, as NYISO posts them in `rtasp` files."""


class DaLbmps(_Lbmps, _Hourly):
    """Day-ahead energy prices, as in NYISO's `damlbmp` files."""


class RtLbmps(_Lbmps, _ByInterval):
    """Real-time energy prices, as in NYISO's `realtime` files."""


class ZonalLoads(_Hourly):
    """Hourly load by zone, as in NYISO's `palIntegrated` files. No charge uses it."""

    zone: pl.String = c.zone()
    load_mwh: c.Number = c.mw("Integrated load")


class PublishedLoads(_Hourly):
    """The same as NYISO publishes it: now and then an hour is negative or empty."""

    zone: pl.String = c.zone()
    load_mwh: c.Number = c.mw("Integrated load", signed=True, optional=True)


class Bids(pa.DataFrameModel):
    """Energy bid curves, a row per step. A step begins where the one below ends.

    The first begins at 0, or for storage at minus its upper operating limit.
    """

    resource: pl.String = c.identifier("Resource's id")
    market: pl.String = c.keyword("Day-ahead or real-time", ("da", "rt"))
    hour_start: c.Instant = c.instant("Start of the hour")
    up_to_mw: c.Number = c.mw(
        "Output at the top of the step; for a generator, above 0", signed=True
    )
    price: c.Number = c.price("Bid for the step, $/MWh", signed=True)
    reference_price: c.Number = c.price("Reference bid, $/MWh", optional=True, signed=True)


_CONSTRAINT = ("region", "requirement")

TABLES = (
    Table("da_shadow_prices", DaShadowPrices, ("hour_start", *_CONSTRAINT), "day", "hour_start"),
    Table(
        "rt_shadow_prices", RtShadowPrices, ("interval_end", *_CONSTRAINT), "day", "interval_end"
    ),
    Table(
        "da_posted_prices",
        DaPostedPrices,
        ("hour_start", "zone"),
        "day",
        "hour_start",
        published=True,
    ),
    Table(
        "rt_posted_prices",
        RtPostedPrices,
        ("interval_end", "zone"),
        "day",
        "interval_end",
        published=True,
    ),
    Table("da_lbmps", DaLbmps, ("location", "hour_start"), "day", "hour_start", published=True),
    Table("rt_lbmps", RtLbmps, ("location", "interval_end"), "day", "interval_end", published=True),
    Table("bids", Bids, ("resource", "market", "hour_start", "up_to_mw"), "day", "hour_start"),
    Table("zonal_loads", ZonalLoads, ("zone", "hour_start"), "other", "hour_start", published=True),
)
PUBLISHED_LOADS = Table(
    "zonal_loads", PublishedLoads, ("zone", "hour_start"), "other", "hour_start", published=True
)

"""Decides from a file's name, headers and stamps which table it is, if any."""

from dataclasses import dataclass

import polars as pl

from settlement.sources.nyiso.headers import GRIDSTATUS, ReportMatch
from settlement.sources.nyiso.names import Naming
from settlement.sources.parsing import times
from settlement.sources.parsing.values import trimmed

GRIDSTATUS_MARKETS = {"da": "DAY_AHEAD_HOURLY", "rt": "REAL_TIME_5_MIN"}
OTHER_REPORT = "is another of NYISO's reports, which is not used for settlement"
_VOUCH = "If it is, give it NYISO's name, or list it under [sheets] in mapping.toml"
_UNSURE = (
    "has the headers of several of NYISO's reports, and nothing shows that it is the one settled"
    f" on. {_VOUCH}"
)
_UNHEARD_OF = (
    f"is named as another of NYISO's reports, not one that is used for settlement. {_VOUCH}"
)


@dataclass(frozen=True)
class ReportIdentity:
    tables: tuple[str, ...] = ()
    why_not: str = ""
    is_inferred: bool = False
    """Whether only the spacing of its stamps says so. It then yields to a file that is sure."""


def verdict(cells: pl.DataFrame, match: ReportMatch, named: Naming) -> ReportIdentity:
    kind = match.holds[0]
    if "place" in match.found and cells.height:
        places = trimmed(cells[match.found["place"]].unique())
        if places.str.contains(r"(?i)LBMP.REFERENCE|^REF(ERENCE)?.?BUS").all():
            return ReportIdentity(
                why_not="is NYISO's price at the reference bus, which is not used for settlement"
            )
    if kind == "events" and not named.table:
        messages = trimmed(cells[match.found["message"]])
        is_log = messages.str.contains(r"(?i)NYISO has (initiated|terminated)|Start of day system")
        return ReportIdentity(("events",)) if is_log.any() else ReportIdentity()
    if markets := _markets_shown(cells, match):
        return ReportIdentity(tuple(f"{market}_{kind}" for market in markets))
    if match.layout is GRIDSTATUS and cells.height and markets is not None:
        return ReportIdentity(why_not="holds a market that is not used for settlement")
    if named.table:
        return ReportIdentity((named.table,))
    if kind == "zonal_loads":
        return ReportIdentity((kind,))
    if named.is_nyisos:
        return ReportIdentity(why_not=_UNHEARD_OF)
    market = _market_by_spacing(cells, match, named)
    return (
        ReportIdentity((f"{market}_{kind}",), is_inferred=True)
        if market
        else ReportIdentity(why_not=_UNSURE)
    )


def _markets_shown(cells: pl.DataFrame, match: ReportMatch) -> list[str] | None:
    """The markets that the file itself names; None if it has no way to."""
    found = match.found
    if match.layout.market:
        return [match.layout.market]
    if "market" in found:
        given = set(trimmed(cells[found["market"]].unique()).str.to_uppercase())
        return [market for market, name in GRIDSTATUS_MARKETS.items() if name in given]
    if match.holds[0] == "posted_prices" and {"stamp", "end"} <= found.keys():
        pairs = cells.select(start=pl.col(found["stamp"]), end=pl.col(found["end"])).unique()
        seconds = (_instants(pairs["end"]) - _instants(pairs["start"])).dt.total_seconds().median()
        return [market for market, length in (("da", 3600), ("rt", 300)) if seconds == length]
    return None


def _market_by_spacing(cells: pl.DataFrame, match: ReportMatch, named: Naming) -> str | None:
    """Only dispatch falls between the quarter hours: look-ahead prices are every 15 minutes.

    Hourly ancillary prices with no movement are day-ahead. Hourly LBMPs may be either market's.
    """
    stamps = cells[match.found.get("end") or match.found["stamp"]].unique()
    seconds = _instants(stamps).drop_nulls().dt.epoch("s")
    if (seconds % 900 != 0).any():
        return "rt" if named.market != "da" else None
    if seconds.is_empty() or (seconds % 3600 != 0).any() or named.market == "rt":
        return None
    is_ancillary = match.holds[0] == "posted_prices" and "movement" not in match.found
    return "da" if is_ancillary or named.market == "da" else None


def _instants(stamps: pl.Series) -> pl.Series:
    return times.meanings(trimmed(stamps))["earliest"]

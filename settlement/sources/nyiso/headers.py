"""The headers of NYISO's reports, in each layout that they come in."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from settlement.sources.formats.headers import column_name
from settlement.sources.layouts.columns import VERSION, plain
from settlement.sources.parsing.times import TIME_ZONE

AREAS = {"West": "ABCDE", "East": "FGHIJK", "SENY": "GHIJK"}
"""Before mid-2016 a row held all of a stamp's prices, with columns for these."""

_RESERVES = {
    "spin": "10 Min Spinning Reserve",
    "nonsync": "10 Min Non-Synchronous Reserve",
    "reserve30": "30 Min Operating Reserve",
}
_SHORTEST_CUT = 25


@dataclass(frozen=True)
class Layout:
    """Each column's known headers, separated by bars. Those under `_` are known but unused."""

    name: str
    headers: Mapping[str, str]
    market: str | None = None


DAILY = Layout(
    "daily",
    {
        "stamp": "Time Stamp",
        TIME_ZONE: "Time Zone",
        "place": "Name",
        "ptid": "PTID",
        **_RESERVES,
        "regulation": "NYCA Regulation Capacity|NYCA Regulation",
        "movement": "NYCA Regulation Movement",
        "lbmp": "LBMP",
        "load_mwh": "Integrated Load",
        "_": "Marginal Cost Losses|Marginal Cost Congestion",
    },
)
WIDE = Layout(
    "wide",
    {name: DAILY.headers[name] for name in ("stamp", TIME_ZONE, "regulation", "movement")}
    | {
        f"{area} {name}": f"{area} {header}"
        for area in AREAS
        for name, header in (_RESERVES | {"regulation": "Regulation"}).items()
    },
)
GRIDSTATUS = Layout(
    "gridstatus",
    {
        "stamp": "Interval Start|Interval Start UTC|Interval Start Local",
        "end": "Interval End|Interval End UTC|Interval End Local",
        "market": "Market",
        "place": "Zone|Location",
        "place_type": "Location Type",
        "ptid": "PTID",
        "spin": "10 Min Spin Reserves",
        "nonsync": "10 Min Non-Spin Reserves",
        "reserve30": "30 Min Reserves",
        "regulation": "Regulation Capacity",
        "movement": "Regulation Movement|NYCA Regulation Movement",
        "lbmp": "LMP",
        "_": "Time|Energy|Congestion|Loss",
    },
)
EVENT_LOG = Layout(
    "event log", {"stamp": "Time Stamp|Time", TIME_ZONE: "Time Zone", "message": "Message|Status"}
)


def _custom_report(market: str, prefix: str, stamp: str) -> Layout:
    headers = {
        "stamp": stamp,
        TIME_ZONE: f"{stamp} Time Zone|# End Time Zone|Time Zone",
        "place": "Zone Name|Gen Name|Generator Name",
        "ptid": "Zone PTID|Gen PTID|Generator PTID",
        "spin": "# 10 Min Sync",
        "nonsync": "# 10 Min Non Sync",
        "reserve30": "# 30 Min Non Sync",
        "regulation": "# NYCA Regulation Capacity",
        "movement": "# NYCA Regulation Movement",
        "lbmp": "# Zonal LBMP|# Gen LBMP|# Generator LBMP",
        VERSION: "# AS Price Version|# Zonal Price Version|# Gen Price Version|# Price Version",
        "_": "# Zonal Losses|# Zonal Congestion|# Gen Losses|# Gen Congestion",
    }
    return Layout("custom", {n: h.replace("#", prefix) for n, h in headers.items()}, market)


_LAYOUTS = (
    DAILY,
    WIDE,
    _custom_report("da", "DAM", "Eastern Date Hour"),
    _custom_report("rt", "RTD", "RTD End Time Stamp"),
    GRIDSTATUS,
    EVENT_LOG,
)
_TELLING = {
    "spin": "posted_prices",
    "nonsync": "posted_prices",
    "East spin": "posted_prices",
    "West spin": "posted_prices",
    "lbmp": "lbmps",
    "load_mwh": "zonal_loads",
    "message": "events",
}


@dataclass(frozen=True)
class ReportMatch:
    layout: Layout
    found: dict[str, str]
    """The header of each column."""
    twice: list[str]
    added: list[str]

    @property
    def holds(self) -> list[str]:
        """The ends of the names of the tables that such columns could be."""
        return list(dict.fromkeys(kind for name, kind in _TELLING.items() if name in self.found))

    def unused_in(self, table: str) -> list[str]:
        """The extra headers, including any from another of NYISO's reports."""
        kinds = _TELLING | dict.fromkeys(("reserve30", "regulation", "movement"), "posted_prices")
        others = (h for name, h in self.found.items() if not table.endswith(kinds.get(name, "")))
        return [*self.added, *others]


def match_layout(headers: Sequence[str]) -> ReportMatch | None:
    """The layout with most of these headers. Only its own names count, wherever they stand."""
    return _best_match(tuple(headers))


@lru_cache(256)
def _best_match(headers: tuple[str, ...]) -> ReportMatch | None:
    matches = [_match(headers, layout) for layout in _LAYOUTS]
    fitting = [match for match in matches if match.holds and {"stamp", "end"} & match.found.keys()]
    return max(fitting, key=lambda match: len(match.found), default=None)


def _match(headers: Sequence[str], layout: Layout) -> ReportMatch:
    found, twice, known = {}, [], set()
    for name, spellings in layout.headers.items():
        ranked = sorted(
            (order, "$" not in header, header)
            for order, spelling in enumerate(spellings.split("|"))
            for header in headers
            if _is_spelling(plain(header), spelling)
        )
        if name == "_":
            known |= {header for *_, header in ranked}
        elif ranked:
            found[name] = ranked[0][2]
            twice += [plain(other[2]) for other in ranked[1:2] if other[:2] == ranked[0][:2]]
    return ReportMatch(
        layout, found, twice, [h for h in headers if h not in {*known, *found.values()}]
    )


@lru_cache(4096)
def _is_spelling(header: str, known: str) -> bool:
    """NYISO has cut long headers short, often within the unit."""
    tidy = unicodedata.normalize("NFKC", header).upper().strip()
    without_unit = re.sub(r"\(\s*(\$\s*(/\s*(M(W(HR?)?)?)?)?\s*\)?)?$", "", tidy)
    letters, whole = (column_name(text).replace("_", "") for text in (without_unit, known))
    return letters == whole or (
        len(header) >= _SHORTEST_CUT and len(letters) >= 20 and whole.startswith(letters)
    )

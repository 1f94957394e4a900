"""Recognises NYISO's public files and gives their columns our names."""

import re

import polars as pl

from settlement.core.findings import ROW
from settlement.sources.files import SourceFile
from settlement.sources.formats.headers import column_name
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.parsing.times import TIME_ZONE

VERSION = "price_version"
MASKED_BIDS = "biddata_genbids"
"""In the name of a file of generators' bids."""

_BY_NAME = {
    "damasp": "da_posted_prices",
    "rtasp": "rt_posted_prices",
    "damlbmp": "da_lbmps",
    "realtime": "rt_lbmps",
    "palintegrated": "zonal_loads",
}
VERSIONED_TABLES = frozenset(_BY_NAME.values())

# Headers vary between the daily files, the custom reports and the years. The first match wins.
_HEADERS = {
    TIME_ZONE: r"time_zone$",
    "stamp": r"time_stamp$|^eastern_date_hour$",
    VERSION: r"version$",
    "ptid": r"ptid$",
    "place": r"name$",
    "nonsync": r"10_min_non",
    "spin": r"10_min_s",
    "reserve30": r"30_min",
    "movement": r"regulation_mov",
    "regulation": r"regulation",
    "ignored": r"losses|congestion",
    "lbmp": r"lbmp",
    "load_mwh": r"integrated_load",
}

# NYISO's neighbours appear among the zones, but no supplier of these services sits in one.
_EXTERNAL_ZONES = ["H Q", "NPX", "O H", "PJM"]
_WIDE_AREAS = {"west": "ABCDE", "east": "FGHIJK", "seny": "GHIJK"}


def table_by_name(file: SourceFile) -> str | None:
    # "Realtime" alone is a word that anyone's file may begin with.
    if re.match(r"realtime[^a-z]+(?!zone|gen|csv)[a-z]", file.stem):
        return None
    found = re.match(rf"(?:\d{{8}})?({'|'.join(_BY_NAME)})(?![a-z])", file.stem)
    return _BY_NAME[found[1]] if found else None


def table_by_header(cells: pl.DataFrame) -> str | None:
    names = {_our_name(header) for header in cells.columns}
    if "stamp" not in names:
        return None
    headers = " ".join(map(column_name, cells.columns))
    says_real_time = re.search(r"\brtd_", headers) is not None
    says_day_ahead = re.search(r"\bdam_", headers) is not None
    if "load_mwh" in names:
        return "zonal_loads"
    if "spin" not in names and "lbmp" not in names:
        return None
    if not (says_real_time or says_day_ahead):
        # A renamed daily file: only real-time stamps fall between the hours.
        stamps = next(cells[header] for header in cells.columns if _our_name(header) == "stamp")
        says_real_time = stamps.cast(pl.String).str.contains(r"[ T]\d\d?:(?:[1-5]\d|0[1-9])").any()
    return ("rt_" if says_real_time else "da_") + ("posted_prices" if "spin" in names else "lbmps")


def as_table(cells: pl.DataFrame, table: str) -> tuple[pl.DataFrame, dict[str, str]]:
    """The cells under our column names, and the file's own header for each of those."""
    names = {
        "stamp": "interval_end" if table.startswith("rt_") else "hour_start",
        "place": "location" if table.endswith("lbmps") else "zone",
    }
    headers: dict[str, str] = {}
    for header in cells.columns:
        name = _our_name(header)
        if name not in (None, "ignored") and (name != "ptid" or table.endswith("lbmps")):
            headers.setdefault(names.get(name, name), header)
    if names["stamp"] not in headers:
        raise UnreadableFileError(
            "is named as one of NYISO's files but has no time stamp column. Fetch it again."
        )
    if table.endswith("posted_prices") and "zone" not in headers:
        return _from_wide(cells, headers), headers
    renamed = pl.DataFrame({ROW: cells[ROW]} | {name: cells[h] for name, h in headers.items()})
    if "zone" in headers:
        zone = pl.col("zone").cast(pl.String).str.strip_chars().str.to_uppercase()
        renamed = renamed.filter(~zone.is_in(_EXTERNAL_ZONES).fill_null(False))
    return renamed, headers


def _from_wide(cells: pl.DataFrame, headers: dict[str, str]) -> pl.DataFrame:
    """Before mid-2016 a row held all of a stamp's prices, with columns for East and West."""
    shared = {name: pl.col(header) for name, header in headers.items()}
    by_zone: dict[str, dict[str, pl.Expr]] = {}
    for area, zones in _WIDE_AREAS.items():
        own = {
            name: pl.col(header)
            for header in cells.columns
            if column_name(header).startswith(area) and (name := _our_name(header))
        }
        if area != "seny" and not own.keys() >= {"spin", "nonsync", "reserve30"}:
            raise UnreadableFileError(
                f"has neither a zone column nor the three reserve prices for {area.title()}."
                " Fetch it again."
            )
        for zone in zones:
            by_zone[zone] = by_zone.get(zone, shared) | own
    return pl.concat(
        cells.select(ROW, zone=pl.lit(zone), **columns) for zone, columns in by_zone.items()
    ).sort(ROW, maintain_order=True)


def _our_name(header: str) -> str | None:
    name = column_name(header)
    return next((ours for ours, pattern in _HEADERS.items() if re.search(pattern, name)), None)

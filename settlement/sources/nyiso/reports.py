"""Gives the cells of one of NYISO's reports our tables' columns."""

import polars as pl

from schemas.table import Table
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import Period
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.layouts.columns import VERSION, plain
from settlement.sources.nyiso.event_log import pickups
from settlement.sources.nyiso.evidence import GRIDSTATUS_MARKETS
from settlement.sources.nyiso.headers import AREAS, GRIDSTATUS, WIDE, ReportMatch
from settlement.sources.parsing import times
from settlement.sources.parsing.times import TIME_ZONE
from settlement.sources.parsing.values import trimmed

# NYISO's neighbors appear among the zones, but no supplier of these services sits in one.
_EXTERNAL_ZONES = ["H Q", "NPX", "O H", "PJM"]


def as_table(
    cells: pl.DataFrame,
    match: ReportMatch,
    table: Table,
    period: Period,
    file: str,
    findings: Findings,
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The cells under our column names, and the file's own header for each of those."""
    if match.twice:
        raise UnreadableFileError(f"has two columns {match.twice[0]!r}. Keep one of them.")
    if unused := match.unused_in(table.name):
        added = some([plain(header) for header in unused])
        findings.notice("unknown_column", f"{file}: column {added} is not used.")
    rows = pl.DataFrame({ROW: cells[ROW]} | {name: cells[h] for name, h in match.found.items()})
    if table.name == "events":
        return pickups(rows.with_columns(pl.lit(file).alias(FILE)), period, findings), {}

    is_real_time = table.name.startswith("rt_")
    # gridstatus puts a real-time start five minutes before the end, however long the interval.
    stamp = "end" if match.layout is GRIDSTATUS and is_real_time else "stamp"
    names = {
        stamp: "interval_end" if is_real_time else "hour_start",
        "place": "location" if "location" in table.columns else "zone",
    }
    if "market" in rows:
        market = trimmed(rows["market"]).str.to_uppercase()
        rows = rows.filter(market == (settled := GRIDSTATUS_MARKETS.get(table.name[:2])))
        if cells.height and rows.is_empty():
            raise UnreadableFileError(f"is named as {table.name}, but has no {settled} rows.")
    if "place_type" in rows and "ptid" not in rows and "Generator" in trimmed(rows["place_type"]):
        message = f"{file} has no PTID column, so no resource is paid its generators' prices."
        findings.notice("file_form", message)
    rows = rows.rename(names, strict=False)
    if match.layout is WIDE:
        rows = _by_zone(rows)
    elif "zone" in rows:
        zone = trimmed(rows["zone"]).str.to_uppercase()
        rows = rows.filter(~zone.is_in(_EXTERNAL_ZONES).fill_null(False))
    if table.name == "zonal_loads" and _has_wrong_labels(rows):
        message = f"{file} has EDT or EST out of season, so the order of its rows was used instead."
        findings.notice("file_form", message)
        rows = rows.drop(TIME_ZONE)
    ours = [name for name in rows.columns if name in (ROW, TIME_ZONE, VERSION, *table.columns)]
    return rows.select(ours), {names.get(name, name): h for name, h in match.found.items()}


def _by_zone(rows: pl.DataFrame) -> pl.DataFrame:
    shared = {name: pl.col(name) for name in rows.columns if " " not in name}
    by_zone: dict[str, dict[str, pl.Expr]] = {}
    for area, zones in AREAS.items():
        own = {n.partition(" ")[2]: pl.col(n) for n in rows.columns if n.startswith(f"{area} ")}
        for zone in zones:
            by_zone[zone] = by_zone.get(zone, shared) | own
        if not by_zone[zones[0]].keys() >= {"spin", "nonsync", "reserve30", "regulation"}:
            raise UnreadableFileError(
                f"has neither a zone column nor all four prices for {area}. Fetch it again."
            )
    zones_rows = (rows.select(zone=pl.lit(zone), **columns) for zone, columns in by_zone.items())
    return pl.concat(zones_rows, how="diagonal").sort(ROW, maintain_order=True)


def _has_wrong_labels(rows: pl.DataFrame) -> bool:
    """From 2005 to 2009 the load files kept the old label for some time after a clock change."""
    if TIME_ZONE not in rows:
        return False
    pairs = pl.DataFrame({"stamp": trimmed(rows["hour_start"]), "zone": trimmed(rows[TIME_ZONE])})
    return bool(times.meanings(*pairs.unique())["fault"].str.starts_with("is marked").any())

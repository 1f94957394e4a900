"""The part of a statement that gives the reserve prices at a participant's own buses."""

from collections.abc import Sequence

import polars as pl

from settlement.charges.operating_reserves.buses import REPORT
from settlement.core.grouping import grouped
from settlement.documents.model import DocumentColumn, Row, Section
from settlement.documents.sections import LineTotal, label
from settlement.ledger import Connection
from settlement.ledger.runs import Run, load_report
from settlement.rulebook.rules import RESERVE_PRODUCTS

_SETTLEMENTS = {"da": "day_ahead", "rt": "balancing"}
_COLUMNS = (
    DocumentColumn("Charge", "text"),
    DocumentColumn("Lowest", "price"),
    DocumentColumn("Highest", "price"),
)
_NOTE = (
    "These prices, in $/MWh, were paid in place of the zone's. The explanation of each line, in"
    " the portal, has the price of every hour and interval."
)


def price_ranges(connection: Connection, runs: Sequence[Run]) -> pl.DataFrame | None:
    """`participant, resource, ptid, charge, lowest, highest`. None if no bus was priced."""
    paid = [rows for run in runs if (rows := load_report(connection, run, REPORT)) is not None]
    if not paid:
        return None
    place = ["participant", "resource", "ptid"]
    charge = pl.format("{}_{}", "variable", pl.col("market").replace_strict(_SETTLEMENTS))
    return (
        pl.concat(paid)
        .unpivot(RESERVE_PRODUCTS, index=[*place, "market"])
        .group_by(*place, charge=charge)
        .agg(lowest=pl.min("value"), highest=pl.max("value"))
        .sort(place)
    )


def bus_prices(
    ranges: pl.DataFrame | None, participant: str, entries: Sequence[LineTotal]
) -> Section | None:
    """The range of the price behind each of the participant's charges that rests on a bus's."""
    if ranges is None:
        return None
    billed = {(entry.resource, entry.charge) for entry in entries}
    own = ranges.filter(participant=participant).to_dicts()
    used = [row for row in own if (row["resource"], row["charge"]) in billed]
    rows = []
    for (resource, bus), charges in grouped(used, lambda r: (r["resource"], r["ptid"])).items():
        rows.append(Row([f"Resource {resource}, at bus {bus}"], "heading"))
        for row in sorted(charges, key=lambda row: label(row["charge"])):
            rows.append(Row([label(row["charge"]).title, row["lowest"], row["highest"]]))
    return Section("Reserve prices by bus", _COLUMNS, rows, _NOTE) if rows else None

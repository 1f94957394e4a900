"""Reads a market to clear from a folder or from frames."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from schemas.catalog import TABLES
from schemas.studies import clearing
from settlement.core.findings import FILE, ROW, SAMPLE_NOTICE, Findings
from settlement.core.periods import Period, parse_day
from settlement.market_design.clearing import masked_bids
from settlement.market_design.clearing.case import ClearingCase, make_case
from settlement.market_design.clearing.sample import sample_tables
from settlement.market_design.tables import Given, StudyInputs, read_tables
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.sources import nyiso
from settlement.sources.files import Folder, SourceFile
from settlement.sources.reader import read_source
from settlement.validation.validator import validate_tables

_OF_MARKET_DAY = ("participants", "resources", "da_schedules", "disqualifications", "events")
_TABLES = (*clearing.TABLES, *(TABLES[name] for name in _OF_MARKET_DAY))


def read_case(day: date | str, given: Given, rules: Overlay = None) -> ClearingCase:
    """`given` is a folder, or a frame for each table. `rules` is an overlay on the rulebook."""
    inputs = read_inputs(day, given)
    return make_case(inputs, load_rules(inputs.period.first_day, rules))


def read_inputs(day: date | str, given: Given) -> StudyInputs:
    """In a folder, NYISO's masked bids add to the offers, and its loads stand in for `demand`."""
    period = Period.day(parse_day(str(day)))
    inputs = read_tables(given, _TABLES, subject=str(period), period=period)
    if isinstance(given, Mapping):
        return inputs
    folder, findings = Folder(Path(given)), Findings(notices=list(inputs.notices))
    if "demand" not in inputs:
        inputs = _with_rows(inputs, _zonal_demand(folder, period, findings))
    if files := masked_bids.bid_files(folder, period):
        inputs = _with_rows(inputs, masked_bids.read_bids(files, inputs, findings))
    return replace(inputs, notices=tuple(findings.notices))


def sample_inputs(day: date, rules: Rules, *, disturbances: bool = True) -> StudyInputs:
    """Without its `disturbances`, the sample leaves load errors and outages to a seed."""
    tables = sample_tables(day, rules, disturbances=disturbances)
    return replace(read_inputs(day, tables), notices=(SAMPLE_NOTICE,))


@dataclass(frozen=True)
class _LoadFiles:
    """Only the files named as NYISO's loads, so that the large bid file is not opened twice."""

    folder: Folder

    def files(self, period: Period) -> Iterator[SourceFile]:
        for file in self.folder.files(period):
            if (file.table or nyiso.table_by_name(file)) == "zonal_loads":
                yield file


def _zonal_demand(folder: Folder, period: Period, findings: Findings) -> dict[str, pl.DataFrame]:
    read = validate_tables(read_source(_LoadFiles(folder), period, ["zonal_loads"]))
    if read["zonal_loads"].is_empty():
        return {}
    message = (
        "With no `demand` table, each zone's load is treated as one participant, such as LOAD_J."
    )
    findings.notice("zonal_demand", message)
    demand = read.traced("zonal_loads").with_columns(
        participant=pl.format("LOAD_{}", "zone"),
        name=pl.format("All load in zone {}", "zone"),
        load_mw="load_mwh",
    )
    return {"demand": demand, "participants": demand.unique("participant", keep="first")}


def _with_rows(inputs: StudyInputs, more: Mapping[str, pl.DataFrame]) -> StudyInputs:
    """Adds traced rows. A participant that the user has named keeps that name."""
    tables, origins = dict(inputs.tables), dict(inputs.origins)
    for name, rows in more.items():
        table = inputs.known[name]
        if name == "participants":
            rows = rows.join(inputs[name], on="participant", how="anti")
        added = table.complete(rows).cast(table.empty().schema).hstack(rows.select(FILE, ROW))
        both = pl.concat([inputs.traced(name), added], how="diagonal").sort(table.key)
        tables[name], origins[name] = both.drop(FILE, ROW), both.select(FILE, ROW)
    return replace(inputs, tables=tables, origins=origins)

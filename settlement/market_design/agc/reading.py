"""Reads a day to control, from a folder or from frames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from schemas.studies import agc, clearing
from settlement.core.findings import Findings, Notice
from settlement.core.inputs import Inputs
from settlement.core.periods import Period, parse_day
from settlement.market_design.agc.case import ControlCase
from settlement.market_design.agc.checks import check_case
from settlement.market_design.clearing import outcome, settlement_export
from settlement.market_design.clearing.case import make_case
from settlement.market_design.clearing.reading import read_inputs
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.tables import Given, read_tables
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.files import Folder
from settlement.sources.reader import read_frames, read_source
from settlement.validation.validator import validate

_OWN = {table.name for table in agc.TABLES}
_OF_STUDIES = {table.name: table for table in (*agc.TABLES, *clearing.TABLES)}


def read_case(day: date | str, given: Given, overlay: Overlay = None) -> ControlCase:
    """`given` holds a day that settles, or else offers, which are cleared in real time first."""
    period = Period.day(parse_day(str(day)))
    rules = load_rules(period.first_day, overlay)
    market = of_studies = given
    if isinstance(given, Mapping):
        market = {name: rows for name, rows in given.items() if name not in _OWN}
        of_studies = {name: rows for name, rows in given.items() if name in _OF_STUDIES}
    read = read_tables(of_studies, list(_OF_STUDIES.values()), subject=str(period), period=period)
    notices: Sequence[Notice] = ()
    tables = {name: read[name] for name in read.tables if name in _OWN}
    if "unit_offers" in read:
        cleared = clear_in_real_time(outcome.clear(make_case(read_inputs(day, market), rules)))
        market, notices = settlement_export.source_tables(cleared), cleared.notices
        tables |= settlement_export.controller_tables(cleared)
    own = replace(read, tables=tables)
    case = ControlCase(day=_market_day(market, period, rules), own=own, rules=rules)
    # The other readers skip this study's files, so their notices of that are dropped.
    others = (n for n in (*notices, *case.day.notices) if n.code != "unknown_file")
    findings = Findings(notices=list(dict.fromkeys((*own.notices, *others))))
    check_case(case, findings)
    findings.raise_problems(period)
    return replace(case, notices=tuple(findings.notices))


def _market_day(given: Given, period: Period, rules: Rules) -> Inputs:
    if isinstance(given, Mapping):
        return validate(read_frames(given, period), rules)
    return validate(read_source(Folder(Path(given)), period), rules)

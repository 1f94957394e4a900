"""Settles each scenario folder. See README.md here."""

import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from settlement import read_day
from settlement.charges.result import INFORMATIONAL
from settlement.core.periods import Period
from settlement.pipeline.calculation import compute_day
from settlement.rulebook.loader import load_rules
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate
from tests.support import MarketDay, amounts, iso, read_csv

SCENARIOS = sorted(path.parent for path in Path(__file__).parent.glob("*/expected_lines.csv"))


def expected_lines(scenario):
    return read_csv((scenario / "expected_lines.csv").read_text())


def days_of(scenario):
    return sorted({line["period_start"][:10] for line in expected_lines(scenario)})


def overlay_of(scenario):
    return scenario / "rules.toml" if (scenario / "rules.toml").exists() else None


def whole_source(scenario, folder):
    """Copies the scenario's source into `folder`, with the quiet part of each day added."""
    shutil.copytree(scenario / "source", folder)
    for day in days_of(scenario):
        given, quiet = read_day(day, scenario / "source"), MarketDay(day)
        for table, time in (
            ("da_shadow_prices", "hour_start"),
            ("rt_shadow_prices", "interval_end"),
        ):
            priced = set(map(iso, given[table][time])) if table in given else set()
            quiet.tables[table] = [row for row in quiet.tables[table] if row[time] not in priced]
        for (participant,), rows in (
            given["loads"].group_by("participant") if "loads" in given else []
        ):
            for hour in set(map(quiet.at, quiet.hours)) - set(map(iso, rows["hour_start"])):
                quiet.add("loads", participant=participant, hour_start=hour, zone="A", load_mwh=0)
        del quiet.tables["participants"], quiet.tables["resources"]
        quiet.write(folder / "quiet")
    return folder


def results_of(scenario, folder):
    source, surplus = Folder(whole_source(scenario, folder)), None
    for day in map(date.fromisoformat, days_of(scenario)):
        rules = load_rules(day, overlay_of(scenario))
        result = compute_day(validate(read_source(source, Period.day(day)), rules), rules, surplus)
        surplus = result.closing_surplus
        yield result


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.name)
def test_scenario(scenario, tmp_path):
    lines = [
        frame
        for result in results_of(scenario, tmp_path / "source")
        for frame in (result.lines, result.reports.get(INFORMATIONAL))
        if frame is not None
    ]
    assert amounts(pl.concat(lines)) == amounts(expected_lines(scenario))

"""For every charge in the registry, the parts of an explanation add up to the stored amount, and
an excerpt of the run explains a line just as the whole run does."""

import json
import re
import shutil
from collections import defaultdict
from dataclasses import asdict
from decimal import ROUND_HALF_UP, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import polars as pl
import pytest
import sqlalchemy as sa

from schemas.results import LINE_KEY
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.charges.result import INFORMATIONAL
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.explain.line import explain
from settlement.explain.settled import Stored
from settlement.ledger.excerpts import Cache
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import list_runs, load_lines, load_report
from settlement.pipeline import runner
from settlement.sample.writer import write_sample
from settlement.sources.files import Folder
from tests.explain.views import OnlyExcerpts, views
from tests.scenarios.test_scenarios import SCENARIOS, days_of, overlay_of, whole_source

MONTH, FULL_DAY = Period.parse("2024-03"), Period.parse("2024-06-03")
RUNS_PER_CHARGE = 2


class Case(NamedTuple):
    stored: Decimal
    line: object
    discreet: object
    others: set
    from_excerpt: list


def settle_everything(engine, folder, sample_month):
    """The scenarios, a day of the usual sample, and a month of a small one."""
    for scenario in SCENARIOS:
        source = Folder(whole_source(scenario, folder / scenario.name))
        for day in days_of(scenario):
            runner.settle(engine, Period.parse(day), source, overlay_of(scenario))
    write_sample(folder / "day", FULL_DAY.first_day, FULL_DAY.last_day, resources=30, seed=1)
    runner.settle(engine, FULL_DAY, Folder(folder / "day"))
    runner.settle(engine, FULL_DAY, Folder(folder / "day"), {"deviation": {"reinstated": True}})
    runner.settle(engine, MONTH, Folder(shutil.copytree(sample_month.source, folder / "month")))
    # Injections are charged only at a posted rate, and the sample has costs for one tariff.
    tables = folder / "month" / str(MONTH)
    (tables / "scheduling_costs.csv").unlink()
    posted = f"name,valid_from,value\nscheduling_oatt_per_mwh,{MONTH.first_day},0.731\n"
    (tables / f"rates_{MONTH}.csv").write_text(posted)
    runner.settle(engine, MONTH, Folder(folder / "month"))


@pytest.fixture(scope="module")
def explained(new_database, sample_month, tmp_path_factory):
    """By charge: the greatest stored amount of each of its runs, and the least of one. Each has
    the operator's and the participant's explanation, the ids of all others and, for a day, one or
    both explanations again from an excerpt."""
    engine = sa.create_engine(new_database(sample_month.url), poolclass=sa.NullPool)
    settle_everything(engine, tmp_path_factory.mktemp("sources"), sample_month)
    found, runs_used = defaultdict(list), defaultdict(int)
    with reading(engine) as connection:
        for run in reversed(list_runs(connection)):
            stored = [load_lines(connection, [run]), load_report(connection, run, INFORMATIONAL)]
            lines = pl.concat(f for f in stored if f is not None).sort("amount")
            whole = Stored(connection, run).keeping_result()
            excerpts = OnlyExcerpts(connection, run, Cache())
            for (charge,), own in lines.group_by("charge"):
                runs_used[charge] += 1
                if runs_used[charge] > RUNS_PER_CHARGE and run.period.first_day in MONTH.days:
                    continue
                is_first = runs_used[charge] == 1
                for n in (0, -1) if is_first and own.height > 1 else (-1,):
                    key = LineKey(*own.select(LINE_KEY).row(n))
                    narrow = []
                    if run.period.kind == "day":
                        narrow = views(excerpts, key) if is_first else [explain(excerpts, key)]
                    ids = others(whole.result().inputs, key)
                    found[charge].append(Case(own["amount"][n], *views(whole, key), ids, narrow))
    return found


def others(inputs, key):
    theirs = pl.col("participant") != key.participant
    ids = {*inputs["participants"].filter(theirs)["participant"]}
    return (ids | {*inputs["resources"].filter(theirs)["resource"]}) - {key.resource}


def in_cents(exact):
    with localcontext(prec=60):
        dollars = Decimal(exact.numerator) / exact.denominator
        return dollars.quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.parametrize("charge", CHARGES)
def test_the_parts_add_up_to_the_stored_amount(charge, explained):
    assert explained[charge], f"no scenario or sample has a {charge} line: add one"
    for stored, line, discreet, *_ in explained[charge]:
        assert in_cents(sum(Fraction(part.exact) for part in line.parts)) == stored
        assert (line.amount, line.agrees, line.warnings) == (str(stored), True, ())
        assert discreet.parts == line.parts


@pytest.mark.parametrize("charge", [charge.name for charge in BY_PERIOD["day"]])
def test_an_excerpt_explains_a_line_as_the_whole_run_does(charge, explained):
    """If a new charge fails here, see whether it needs `Day.across_resources`."""
    assert any(case.from_excerpt[1:] for case in explained[charge])
    for case in explained[charge]:
        assert case.from_excerpt in ([case.line], [case.line, case.discreet])


@pytest.mark.parametrize("charge", CHARGES)
def test_each_part_is_written_out_and_traced_to_its_rows(charge, explained):
    """A calculation is shown only if, worked in fractions, it gives the part."""
    assert explained[charge]
    for _, line, *_ in explained[charge]:
        assert all(part.calculation for part in line.parts), str(line)
        (inputs,) = (section for section in line.sections if section.key == "inputs")
        assert {table for table, _, _ in inputs.rows} - {"resources"}, str(line)


@pytest.mark.parametrize("charge", CHARGES)
def test_a_participant_is_told_of_no_other(charge, explained):
    assert explained[charge]
    for _, _, discreet, ids, _ in explained[charge]:
        told = json.dumps(asdict(discreet), ensure_ascii=False)
        assert not [name for name in ids if re.search(rf"\b{re.escape(name)}\b", told)]
        assert not {"pool", "shares"} & {section.key for section in discreet.sections}

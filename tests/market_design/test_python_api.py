"""Each public study function gives the tables that its command writes."""

import pytest

from settlement import study

DAY = "2021-08-05"


def same_tables(tables, out):
    written = {
        path.relative_to(out).as_posix().removesuffix(".csv"): path.read_text().count("\n") - 1
        for path in out.rglob("*.csv")
    }
    assert tables
    assert {name: table.height for name, table in tables.items()}.items() <= written.items()


@pytest.mark.parametrize(
    ("command", "function"),
    [
        (["clear", DAY], lambda given: study.clear(DAY, given)),
        (
            ["dynamic-reserves", DAY, "--region", "NYC"],
            lambda given: study.dynamic_reserves(DAY, given, regions=["NYC"]),
        ),
        (["nodal"], study.nodal),
        (["demand-curve", DAY], lambda given: study.demand_curve(DAY, given)),
    ],
    ids=["clear", "dynamic_reserves", "nodal", "demand_curve"],
)
def test_a_study_of_its_own_tables(command, function, cli, tmp_path):
    cli("study", *command, "--sample", "--template", tmp_path / "in", "--out", tmp_path / "out")
    same_tables(function(tmp_path / "in"), tmp_path / "out")


def test_the_studies_of_past_days(cli, tmp_path):
    source, rules = tmp_path / "in", tmp_path / "rules.toml"
    rules.write_text("demand_curves.EAST.spin = [{ price = 100 }]")
    cli("sample", source, "--from", DAY, "--resources", 5)
    cli("study", "shortages", DAY, "--source", source, "--out", tmp_path / "a")
    cli("study", "what-if", DAY, "--source", source, "--rules", rules, "--out", tmp_path / "b")
    same_tables(study.shortages(DAY, source), tmp_path / "a")
    same_tables(study.what_if(DAY, source, rules=rules), tmp_path / "b")

"""`study clear` and `study dynamic-reserves`, from the command line to the ledger."""

from collections import Counter
from decimal import Decimal

import pytest

from settlement.core.periods import Period, parse_day
from settlement.market_design.agc import reading as control
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case, read_inputs
from settlement.market_design.clearing.sample import sample_tables
from settlement.market_design.clearing.settlement_export import settle
from settlement.rulebook.loader import load_rules
from tests.market_design.clearing.cases import DAY, HOURS, REGIONS, market, scheduled, unit, write
from tests.support import read_csv

NAME = "<b>Co, $1$"


def billed(cli, day, folder):
    cli("settle", day, "--source", folder)
    totals = Counter()
    for line in cli("lines", day, "--format", "csv").rows:
        totals[line["participant"]] += Decimal(line["amount"])
    return dict(totals)


def table(path):
    return read_csv(path.read_text())


@pytest.fixture
def offers(tmp_path):
    """30 MW of spinning reserve at $2, and nothing else required."""
    needs = {f"{region} {r}": 0 for region in REGIONS for r in ("spin", "total10", "total30")}
    tables = market([unit(NAME, 100, 20, spin_price=2)], 50, needs | {"NYCA spin": 30})
    return write(tables, tmp_path / "offers")


def test_a_users_offers_clear_to_a_folder_that_settles(cli, ledger, offers, tmp_path):
    out = tmp_path / "out"
    done = cli("study", "clear", DAY, "--source", offers, "--out", out)
    assert str(Decimal("24.00") * (50 * 20 + 30 * 2)) in done.out
    assert billed(cli, DAY, out) == {NAME: 30 * 2 * 24, "LSE": -30 * 2 * 24}
    assert not (out / "MADE_UP.txt").exists()
    page = (out / "report.html").read_text()
    assert "<svg" in page
    assert "&lt;b&gt;Co, $1$" in page
    assert "<b>Co" not in page


def test_a_cleared_folder_is_a_source_for_the_other_studies(cli, tmp_path):
    units = [unit("U", 100, 20, regulation_price=2, regulation_rate=5)]
    offers = write(market(units, 50, {"NYCA regulation": 10}), tmp_path / "offers")
    cli("study", "clear", DAY, "--source", offers, "--out", out := tmp_path / "out")
    assert control.read_case(DAY, out).units["resource"].to_list() == ["U"]
    assert set(read_inputs(DAY, out).tables) == {"participants", "resources", "da_schedules"}


@pytest.fixture
def hot_hour(tmp_path):
    """80 MW of 30-minute reserve at $2. In the hour from 10:00, more load leaves 20 MW short."""
    needs = {f"{region} {r}": 0 for region in REGIONS for r in ("spin", "total10", "total30")}
    hot = [{"zone": "A", "start": HOURS[10], "end": HOURS[11], "error_mw": 40}]
    units = [unit("U", 200, 20, sync30_price=2)]
    return write(market(units, 100, needs | {"NYCA total30": 80}, load_errors=hot), tmp_path / "in")


def test_a_real_time_folder_settles_invoices_and_verifies(cli, ledger, hot_hour, tmp_path):
    out = tmp_path / "out"
    done = cli("study", "clear", DAY, "--real-time", "--source", hot_hour, "--out", out)
    assert "Clearing real time" in done.err
    # It buys 20 MW back at $40. The margin on its 40 MW more of energy outweighs that loss.
    paid = 80 * 2 * 24 - 20 * 40
    assert billed(cli, DAY, out) == {"U": paid, "LSE": -paid}
    cli("invoice", "--through", DAY)
    totals = {row["participant"]: row["total"] for row in cli("invoices", "--format", "csv").rows}
    assert totals == {"U": f"{paid}.00", "LSE": f"{-paid}.00"}
    cli("verify")


def test_a_what_if_reaches_real_time(cli, hot_hour, tmp_path):
    out, rules = tmp_path / "out", tmp_path / "rules.toml"
    rules.write_text("demand_curves.NYCA.total30 = [{ price = 90 }]")
    cli(
        "study", "what-if", DAY, "--real-time", "--source", hot_hour, "--rules", rules, "--out", out
    )
    changes = {row["participant"]: Decimal(row["change"]) for row in table(out / "bills.csv")}
    assert changes == {"U": -20 * (90 - 40), "LSE": 20 * (90 - 40)}
    assert [row["market"] for row in table(out / "price_changes.csv")] == ["rt"] * 12


def test_a_users_files_are_never_overwritten(cli, offers, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "loads.csv").write_text("mine")
    assert "loads.csv" in cli("study", "clear", DAY, "--source", offers, "--out", out, ok=False).err
    assert [(path.name, path.read_text()) for path in out.iterdir()] == [("loads.csv", "mine")]


@pytest.mark.parametrize("study", ["clear", "dynamic-reserves"])
@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("--out out", "either --source DIR or --sample"),
        ("--out out --sample --source offers", "either --source DIR or --sample"),
        ("--out out --source offers --template t", "needs --sample"),
        ("--out offers --source offers", "apart"),
        ("--out offers/out --source offers", "apart"),
        ("--out out --sample --template out/t", "apart"),
        ("--out out --source nowhere", "not a folder"),
        ("--out out --sample --seed 1", "needs --real-time"),
    ],
)
def test_options_that_cannot_work_write_nothing(cli, tmp_path, monkeypatch, study, options, says):
    monkeypatch.chdir(tmp_path)
    assert says in cli("study", study, DAY, *options.split(), ok=False).err
    assert list(tmp_path.iterdir()) == []


def test_schedules_alone_get_their_requirements(cli, tmp_path):
    source = write(scheduled({"G": {"zone": "A", "energy_mw": 100}}, 100), tmp_path / "source")
    cli("study", "dynamic-reserves", DAY, "--source", source, "--out", tmp_path / "out")
    rows = table(tmp_path / "out/requirements.csv")
    assert {(r["requirement"], Decimal(r["required_mw"]), r["contingency"]) for r in rows} == {
        ("spin", 50, "loss of G"),
        ("total10", 100, "loss of G"),
        ("total30", 200, "loss of G"),
    }


def test_the_sample_settles_to_its_reported_bills_and_its_template_clears_alike(
    cli, ledger, tmp_path
):
    out, again, template = tmp_path / "out", tmp_path / "again", tmp_path / "template"
    first = cli("study", "clear", "--sample", DAY, "--out", out, "--template", template)
    reported = {r["participant"]: Decimal(r["ancillary"]) for r in table(out / "study/bills.csv")}
    assert billed(cli, DAY, out) == {
        name: bill for name, bill in reported.items() if name[0] != "("
    }
    assert sum(reported.values()) == 0
    assert cli("study", "clear", DAY, "--source", template, "--out", again).out == first.out
    assert (out / "MADE_UP.txt").exists()
    assert (again / "MADE_UP.txt").exists()


def test_the_sample_runs_the_reports_four_cases(cli, ledger, tmp_path):
    out = tmp_path / "out"
    cli("study", "dynamic-reserves", "--sample", DAY, "--out", out)
    cases = [row["case"] for row in table(out / "costs.csv")]
    assert cases == ["static", "NYCA", "SENY", "NYCA+SENY", "all"]
    bills = [row for row in table(out / "bills.csv") if row["case"] == "all"]
    for case, column in (("static", "before"), ("all", "after")):
        reported = {row["participant"]: Decimal(row[column]) for row in bills}
        assert billed(cli, DAY, out / "cleared" / case) == reported


@pytest.mark.parametrize("day", ["2010-03-14", "2017-11-05"])
def test_the_sample_clears_under_older_regions_as_the_clocks_change(day):
    day = parse_day(day)
    lines = settle(clear(read_case(day, sample_tables(day, load_rules(day), 40)))).lines
    assert sorted(set(lines["period_start"])) == Period.day(day).hours
    assert lines["amount"].sum() == 0

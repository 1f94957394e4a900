"""Whole months through the commands and Postgres."""

from settlement.charges.monthly import CHARGES
from settlement.core.periods import Period
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import get_run, load_lines
from settlement.pipeline.runner import recompute, settle
from settlement.sources.files import Folder
from tests.operating import engine_of
from tests.support import amounts, read_csv


def settle_days(engine, month, source):
    for day in Period.parse(month).days:
        settle(engine, Period.day(day), Folder(source))


def test_the_reference_month_matches_line_for_line(shared, ledger, cli):
    case = shared / "cases" / "month"
    settle_days(ledger, "2021-03", case / "source")
    assert "no check on tests" in cli("settle", "2021-03", "--source", case / "source").err
    expected = amounts(read_csv((case / "expected_lines.csv").read_text()))
    assert amounts(cli("lines", "2021-03", "--format", "csv").rows) == expected


def test_the_sample_shows_every_monthly_charge_and_report(
    sample_month, new_database, cli, monkeypatch
):
    source, month = sample_month.source, sample_month.month
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url := new_database(sample_month.url))
    made = {
        row["charge"] for row in cli("settle", month, "--source", source, "--format", "csv").rows
    }
    # The transmission tariff's rate comes from costs, which injections do not share.
    assert {charge.name for charge in CHARGES} - made == {"scheduling_oatt_injection_charge"}

    sizes = {"voltage-rate": 1, "capability-tests": 10, "voltage-responses": 3}
    sizes |= {"disqualifications": 0, "scheduling-rates": 2, "inadvertent": 4}
    assert {
        name: len(cli("report", month, name, "--format", "csv").rows) for name in sizes
    } == sizes
    with reading(engine_of(url)) as connection:
        run = get_run(connection, month)
        assert recompute(connection, run).lines.equals(load_lines(connection, [run]))

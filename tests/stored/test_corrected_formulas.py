"""A ledger of the first release, some of whose guarantees today's formulas would not pay."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger.fingerprints import RunIdentity
from settlement.ledger.frames import content_hash
from settlement.ledger.postgres.database import open_ledger
from settlement.ledger.runs import get_run, load_lines
from settlement.portal.links import API
from settlement.portal.views import outdated as checks
from tests.portal.conftest import serving
from tests.stored.guarantee_days import failed_start_day, sound_day, surplus_day

BACKUP = Path(__file__).parent / "first-release-guarantees.zip"
FAILED, REJECTED = "2024-06-04", "2024-06-06"
START = "a real-time start only as far as the unit got"

_restored = []


@pytest.fixture
def ledger(new_database, cli, monkeypatch):
    """A copy of the restored backup, in place of an empty ledger."""
    if not _restored:
        monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url := new_database(empty=True))
        cli("db", "restore", BACKUP)
        _restored.append(url)
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(_restored[0]))
    with open_ledger() as engine:
        yield engine


def table(cli, *arguments, columns):
    rows = cli(*arguments, "--format", "csv").rows
    return [tuple(row[name] for name in columns.split()) for row in rows]


def test_it_verifies_and_shows_its_lines_and_invoices_as_they_were(ledger, cli):
    out = cli("verify").out
    assert "FAULT" not in out
    failed, rejected = (line for line in out.splitlines() if "was settled by program" in line)
    assert START in failed
    assert f"`settlement settle {FAILED} --source SRC`" in failed
    assert f"{REJECTED} version 1" in rejected
    assert "would be rejected" in rejected
    lines = table(cli, "lines", FAILED, columns="charge amount")
    assert ("real_time_guarantee", "1000.00") in lines
    # −60 + (100 + 1,000) + 1,000 + 100
    billed = table(cli, "invoices", columns="participant total")
    assert billed == [("GEN", "2140.00"), ("LSE", "-2140.00")]


def test_explain_shows_a_calculation_only_where_it_adds_up(ledger, cli):
    def explain(day, charge):
        return json.loads(cli("explain", day, "--charge", charge, "--format", "json").out)

    for charge, amount in (("real_time_guarantee", "1000.00"), ("guarantee_charge", "-1000.00")):
        line = explain(FAILED, charge)
        assert (line["amount"], line["recomputed_amount"]) == (amount, "0.00")
        assert (line["outdated"], line["parts"], len(line["sections"])) == (True, [], 1)
        assert START in line["warnings"][1]
        assert "Resettle it" in line["warnings"][2]
    assert explain(REJECTED, "real_time_guarantee")["outdated"]
    for line in (
        explain(FAILED, "regulation_day_ahead"),
        explain("2024-06-05", "guarantee_charge"),
    ):
        assert (line["agrees"], line["warnings"]) == (True, [])


def test_resettling_names_the_rule_and_the_next_invoice_carries_it(ledger, cli, settle):
    settle(failed_start_day())
    assert table(cli, "diff", FAILED, columns="participant charge change") == [
        ("GEN", "real_time_guarantee", "-1000.00"),
        ("LSE", "guarantee_charge", "1000.00"),
    ]
    assert table(cli, "diff", FAILED, "--causes", columns="cause key") == [
        ("corrected rule", "failed starts"),
        ("program", "program version"),
    ]
    cli("invoice", "--through", REJECTED)
    billed = table(cli, "invoices", columns="participant total")
    assert billed[2:] == [("GEN", "-1000.00"), ("LSE", "1000.00")]
    assert f"{FAILED} version 1" not in cli("verify").out


def test_a_day_that_no_correction_changes_gets_no_new_version(ledger, cli, settle):
    settle(sound_day())
    settle(surplus_day())
    assert set(table(cli, "runs", columns="version program_version")) == {("1", "0.1.0")}


def test_the_surplus_chain_carries_an_old_run_on_under_todays_formulas(ledger, cli, settle):
    settle(surplus_day(price=20))
    assert table(cli, "diff", FAILED, columns="charge change") == [
        ("real_time_guarantee", "-1000.00"),
        ("guarantee_charge", "1000.00"),
        ("regulation_charge", "-20.00"),
    ]
    causes = table(cli, "diff", FAILED, "--causes", columns="cause")
    assert causes == [("corrected rule",), ("program",), ("surplus",)]
    assert "no longer in effect" in cli("verify", "--recompute").out


def test_the_chain_stops_whole_at_an_old_run_that_is_now_rejected(ledger, cli, settle):
    error = settle(surplus_day(price=100), ok=False).err
    assert f"Resettle {REJECTED}" in error
    assert set(table(cli, "runs", columns="version")) == {("1",)}


def test_the_portal_says_so_to_those_whom_it_concerns(ledger):
    with serving(ledger.url.render_as_string(hide_password=False)) as portal:
        supplier, operator = portal.browser("GEN"), portal.browser(None)
        statement = f"/participants/GEN/statements/{FAILED}"
        line = {
            "resource": "UNIT",
            "charge": "real_time_guarantee",
            "period_start": f"{FAILED}T00:00:00-04:00",
        }
        explanation = supplier.get(f"{statement}/explanation", params=line).text
        assert 'id="working"' not in explanation
        pages = (supplier.get(statement), operator.get(f"/market/periods/{FAILED}"))
        assert all(START in text for text in (explanation, *(page.text for page in pages)))
        sound = supplier.get("/participants/GEN/statements/2024-06-05").raise_for_status()
        assert "corrected since" not in sound.text


def test_a_months_page_names_its_outdated_days_a_few_at_a_time(ledger, settle, monkeypatch):
    monkeypatch.setattr(checks, "PATIENCE_SECONDS", 0)
    with serving(ledger.url.render_as_string(hide_password=False)) as portal:
        month, program = "/participants/GEN/statements/2024-06", portal.client("GEN")
        for left in (f"{FAILED}, 2024-06-05, {REJECTED}", f"2024-06-05, {REJECTED}", REJECTED):
            assert f"since: {left}. Load" in program.get(API + month).json()["warnings"][-1]
        supplier, operator = portal.browser("GEN"), portal.browser(None)
        pages = (month, "/participants/GEN")
        for page in (*map(supplier.get, pages), operator.get("/market/periods/2024-06")):
            assert f"version settled {FAILED}, {REJECTED}. " in page.text
            assert START in page.text
            assert f"inputs of {REJECTED} would now be rejected" in page.text
            assert "not yet checked" not in page.text
        settle(failed_start_day())
        text = supplier.get(month).text
        assert f"{REJECTED} version 1 was settled" in text
        assert START not in text


@pytest.mark.parametrize("page", ["/participants/GEN/statements", "/market/periods"])
def test_other_pages_are_answered_while_an_old_run_is_computed(ledger, monkeypatch, page):
    begun, released, compute = threading.Event(), threading.Event(), checks.outdated

    def held_up(connection, run):
        begun.set()
        released.wait()
        return compute(connection, run)

    monkeypatch.setattr(checks, "outdated", held_up)
    with serving(ledger.url.render_as_string(hide_password=False)) as portal:
        first, second = portal.browser(None), portal.browser(None)
        with ThreadPoolExecutor(1) as waiting:
            slow = waiting.submit(first.get, f"{page}/{FAILED}")
            try:
                assert begun.wait(60)
                assert second.get("/participants/GEN/invoices").status_code == 200
            finally:
                released.set()
            assert START in slow.result().text


def tamper(ledger, statement, *, day=FAILED, forge=()):
    """Changes a day's run, and then makes those of its hashes agree that `forge` names."""
    with ledger.begin() as connection:
        connection.execute(sa.text("SET LOCAL session_replication_role = replica"))
        period = Period.parse(day)
        run = get_run(connection, period)
        connection.exec_driver_sql(statement.format(run=run.id))
        for column in forge:
            if column == "lines_hash":
                digest = content_hash(load_lines(connection, [run]))
            else:
                digest = RunIdentity.stored(connection, get_run(connection, period)).fingerprint
            connection.exec_driver_sql(f"UPDATE runs SET {column} = '{digest}' WHERE id = {run.id}")


def doubled(charges):
    return "; ".join(
        f"UPDATE {name} SET amount = amount * 2 WHERE run_id = {{run}} AND charge ~ '{charges}'"
        for name in ("lines", "run_totals")
    )


BOTH = ("lines_hash", "fingerprint")
OTHER_BIDS = (
    "UPDATE run_frames SET hash ="
    " (SELECT hash FROM run_frames WHERE (role, name) = ('input', 'bids')"
    " ORDER BY run_id DESC LIMIT 1) WHERE run_id = {run} AND (role, name) = ('input', 'bids')"
)


@pytest.mark.parametrize(
    ("statement", "day", "forge", "fault"),
    [
        (doubled("guarantee"), FAILED, (), "its lines do not match the hash"),
        (doubled("guarantee"), FAILED, BOTH[:1], "do not match its fingerprint"),
        (OTHER_BIDS, FAILED, (), "do not match its fingerprint"),
        ("UPDATE runs SET program_version = '0.0.9'", FAILED, (), "do not match its fingerprint"),
        # No correction touched these charges, or could have touched this unit's guarantee.
        (doubled("regulation"), FAILED, BOTH, "2 of its lines differ"),
        (doubled("guarantee"), "2024-06-05", BOTH, "2 of its lines differ"),
    ],
    ids=["lines", "lines and hash", "inputs", "version", "other charge", "other unit"],
)
def test_tampering_is_still_a_fault(ledger, cli, statement, day, forge, fault):
    tamper(ledger, statement, day=day, forge=forge)
    out = cli("verify", day, ok=False).out
    assert fault in out
    if forge != BOTH:
        assert "Outdated" not in out
        cli("explain", day, "--charge", "real_time_guarantee", ok=False)


def test_a_new_run_cannot_pass_for_an_old_one(ledger, cli, settle):
    settle(failed_start_day())
    tamper(ledger, "UPDATE runs SET program_version = '0.1.0' WHERE id = {run}")
    assert "do not match its fingerprint" in cli("verify", ok=False).out

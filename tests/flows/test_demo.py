"""The demo's story after its month is settled. `test_install.py` runs all of it, from a wheel."""

import shutil
from datetime import date
from functools import partial

from flows import backfill, demo
from flows.hosting import runtime
from settlement.ledger.deliveries import list_deliveries
from settlement.ledger.postgres.database import fetch, open_ledger
from settlement.nightly import backfill as plain
from settlement.nightly.backfill import run_backfill
from settlement.nightly.runner import Runner
from settlement.sample import writer


def test_a_bad_file_is_held_and_only_the_correction_is_billed(
    sample_month, new_database, cli, home, monkeypatch
):
    source = sample_month.source
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(sample_month.url))
    monkeypatch.setattr(writer, "write_sample", lambda folder, *_: shutil.copytree(source, folder))
    monkeypatch.setattr(runtime, "use_prefect", lambda _: None)
    # The flow's own function stands in for it, so that no Prefect server is needed.
    monkeypatch.setattr(backfill, "backfill", partial(run_backfill, rules=None, runner=Runner()))
    # The days are settled already, so the last one alone brings on the monthly charges.
    monkeypatch.setattr(plain, "run_backfill", lambda _, last, *how: run_backfill(last, last, *how))
    in_march = {
        "MONTH": sample_month.month,
        "CORRECTED_DAY": date(2024, 3, 16),
        "HELD_DAY": date(2024, 3, 17),
        "WEEK": "2024-03-18..2024-03-24",
        "WEEK_BEFORE": "2024-03-11..2024-03-17",
    }
    for name, value in in_march.items():
        monkeypatch.setattr(demo, name, value)
    for name, value in demo._ISSUER.items():  # so that the demo does not leave them set
        monkeypatch.setenv(name, value)

    shown = " ".join(cli("demo").out.split())

    assert "[unusual-quantity:2024-03-17:LSE01] LSE01's load on March 17 is" in shown
    assert "at stake (2024-03-17/loads.csv)" in shown
    assert "GEN01 earned $" in shown
    assert "GEN01 earned $" in (home / "analysis.html").read_text()
    assert cli("holds", "--format", "csv").rows == []
    assert cli("diff", "2024-03-17", "--from", 1, "--to", 3, "--format", "csv").rows == []
    assert "load_mwh" in cli("diff", "2024-03-16").out
    invoices, runs = cli("invoices", "--format", "csv").rows, cli("runs").out
    assert {row["issued_on"] for row in invoices} == {"2024-08-07", "2024-12-06"}
    with open_ledger() as engine:
        deliveries = fetch(engine, list_deliveries, channel="folder")
    assert sorted((each.number, each.state, each.destination) for each in deliveries) == [
        (int(row["number"]), "delivered", str(home / "invoices")) for row in invoices
    ]

    cli("demo")
    assert (cli("invoices", "--format", "csv").rows, cli("runs").out) == (invoices, runs)

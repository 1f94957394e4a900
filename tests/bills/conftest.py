from types import SimpleNamespace

import pytest

from tests.reconcile.bills import RIGHT, bill, supplier


def own_day(day="2024-06-03"):
    """The supplier of tests/reconcile/bills.py, as the only participant. Its net is $527.00."""
    own = supplier(day)
    own.tables["participants"].pop()
    return own


@pytest.fixture
def company(ledger, cli, tmp_path, monkeypatch):
    """A ledger with that day, and ways to add a bill for its month and to list the findings."""
    monkeypatch.chdir(tmp_path)
    source = own_day().write(tmp_path / "source")
    cli("settle", "2024-06-03", "--source", source)

    def add(rows=RIGHT, *options, name="bill.csv", ok=True):
        (bill(rows) if isinstance(rows, list) else rows).write_csv(tmp_path / name)
        return cli("bills", "add", "2024-06", name, *options, ok=ok)

    def listed(*command, columns):
        rows = cli(*command, "--format", "csv").rows
        return [" ".join(row[name] for name in columns.split()).strip() for row in rows]

    return SimpleNamespace(
        source=source,
        add=add,
        listed=listed,
        findings=lambda columns="id cause difference status": listed(
            "bills", "findings", "2024-06", columns=columns
        ),
    )

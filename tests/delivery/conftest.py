"""On each day, LSE owes GEN 10 MW × $10."""

from functools import cache

import pytest

from tests.delivery.mailbox import serving_mail, with_addresses
from tests.operating import record_moved, regulating_day, result_of


@cache
def _result(price, **of_lse):
    market = with_addresses(regulating_day("2024-06-01", price))
    market.tables["participants"][1] |= of_lse
    return result_of(market)


@pytest.fixture
def record(ledger):
    """Settles a day of June 2024. Options are columns of LSE's row in `participants`."""
    return lambda day, price=10, **of_lse: record_moved(
        ledger, _result(price, **of_lse), f"2024-06-{day:02}"
    )


@pytest.fixture
def bill(record, cli):
    def run(day, *options, ok=True, **of_lse):
        record(day, **of_lse)
        return cli("invoice", "--through", f"2024-06-{day:02}", *options, ok=ok)

    return run


@pytest.fixture
def undelivered(cli):
    """What `status` says is undelivered, when June 3 is the last day due."""

    def run(ok=False):
        alerts = cli("status", "--through", "2024-06-03", "--format", "csv", ok=ok).rows
        return {a["subject"]: a["detail"] for a in alerts if a["state"] == "undelivered"}

    return run


@pytest.fixture
def mailbox(monkeypatch):
    """Mail is on."""
    with serving_mail() as mailbox:
        for name, value in mailbox.settings.items():
            monkeypatch.setenv(name, value)
        yield mailbox

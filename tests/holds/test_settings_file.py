"""`settlement.toml` in the home, so that nothing is forgotten on a restart."""

import pytest

from settlement.system.settings import Settings
from tests.holds.market import LAST, plain


@pytest.fixture
def configure(home):
    home.mkdir(exist_ok=True)
    return (home / "settlement.toml").write_text


def test_it_gives_the_source_and_rules_and_a_flag_overrides_them(configure, ledger, cli, home):
    plain(LAST).write(home / "data")
    (home / "rules.toml").write_text('regions.LI.paid_as = "LI"')
    configure('source = "data"\nrules = "rules.toml"')

    def paid(*flags):
        rows = cli("settle", LAST, *flags, "--format", "csv").rows
        return {row["charge"]: row["amount"] for row in rows}["spin_day_ahead"]

    assert paid() == "4400.00"
    assert paid("--source", plain(LAST, price=20).write(home / "other")) == "8400.00"


def test_a_variable_overrides_it(configure, monkeypatch):
    configure('issuer_name = "From the file"\n[holds]\nquantity_ratio = 3\nmonth_ratio = 2')
    assert Settings().issuer_name == "From the file"
    monkeypatch.setenv("SETTLEMENT_ISSUER_NAME", "From a variable")
    monkeypatch.setenv("SETTLEMENT_HOLDS_QUANTITY_RATIO", "4")
    settings = Settings()
    assert (settings.issuer_name, settings.holds.quantity_ratio, settings.holds.month_ratio) == (
        "From a variable",
        4,
        2,
    )


def test_it_gives_the_options_of_schedule(configure, ledger, command, prefect_server, home):
    plain(LAST).write(home / "data")
    configure('source = "data"\n[schedule]\noutbox = "sent"\nretries = 0\nformat = ["html"]')
    command("schedule", "--once", "--through", LAST, env=prefect_server)
    assert {path.suffix for path in (home / "sent" / str(LAST)).iterdir()} == {".html"}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("sorce = 'x'", "sorce"),
        ("[holds]\nquantity_ratio = 0.5", "holds.quantity_ratio"),
        ("[schedule]\nlook_bak = 3", "no option 'look_bak'"),
        ("source = ", "settlement.toml"),
    ],
)
def test_a_mistake_is_named(text, reason, configure, cli):
    configure(text)
    assert reason in cli("holds", ok=False).err

"""A month's own tables, on the sample market of three units."""

import shutil
from datetime import date

import polars as pl
import pytest

from settlement.sample.writer import write_sample
from tests.holds.market import commands_in, holds
from tests.operating import nightly_run

JUNE_26 = date(2024, 6, 26)
TRUE_INVOICE = "-345177.82"
"""LSE01's for June, as release 0.2.0 calculates it from the true files."""


@pytest.fixture(scope="module")
def settled_sample(new_database, tmp_path_factory):
    """The folder, and its ledgers with the days settled through June 26 and through July 31."""
    folder, urls = tmp_path_factory.mktemp("sample"), []
    write_sample(folder / "source", date(2024, 6, 1), date(2024, 7, 31), resources=3, seed=1)
    (folder / "source/MADE_UP.txt").unlink()
    with pytest.MonkeyPatch.context() as patch:
        for through in (JUNE_26, date(2024, 7, 31)):
            urls.append(new_database(*urls))
            patch.setenv("SETTLEMENT_DATABASE_URL", urls[-1])
            patch.setenv("SETTLEMENT_HOME", str(folder / "home"))
            where = {"source": str(folder / "source"), "outbox": str(folder / str(through))}
            ended = nightly_run(through, since=date(2024, 6, 1), forms=[], **where)
            assert ended.ok, ended.said
    return folder, urls


@pytest.fixture
def sample(settled_sample, night, new_database, tmp_path, home, monkeypatch):
    def copy(*, with_july=False):
        folder, urls = settled_sample
        monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(urls[with_july]))
        shutil.copytree(folder / "home/checkpoints", home / "checkpoints")
        return shutil.copytree(folder / "source", tmp_path / "source")

    return copy


def edit(path, change):
    change(pl.read_csv(path, infer_schema=False)).write_csv(path)


def scaled(column, factor, where=True):
    number = pl.col(column).cast(pl.Decimal(18, 4))
    return lambda rows: rows.with_columns(pl.when(where).then(number * factor).otherwise(number))


def billed(cli):
    rows = cli("invoices", "--format", "csv").rows
    return [(row["participant"], row["total"]) for row in rows]


def test_four_bad_days_are_held_and_then_billed_rightly(sample, settled_sample, night, cli):
    source = sample()
    edit(source / "2024-06-27/da_shadow_prices.csv", scaled("shadow_price", 100))
    edit(
        source / "2024-06-28/loads.csv", scaled("load_mwh", 1000, pl.col("participant") == "LSE01")
    )
    for market in ("da", "rt"):
        edit(source / f"2024-06-29/{market}_schedules.csv", scaled("spin_mw", 1000))
        edit(source / f"2024-06-30/{market}_shadow_prices.csv", scaled("shadow_price", 0))
    night("2024-06-30", invoice_after=0, ok=False)
    assert {hold["period"] for hold in holds(cli).values()} >= {
        f"2024-06-{n}" for n in range(27, 31)
    }
    assert billed(cli) == []
    cli("status", ok=False)

    shutil.copytree(settled_sample[0] / "source", source, dirs_exist_ok=True)
    night("2024-06-30", invoice_after=0)
    assert ("LSE01", TRUE_INVOICE) in billed(cli)


def test_a_months_folder_that_comes_late_is_billed_as_a_correction(sample, night, cli, tmp_path):
    source = sample()
    late = (source / "2024-06").rename(tmp_path / "late")
    night("2024-06-30", invoice_after=0)
    first = dict(billed(cli))["LSE01"]
    late.rename(source / "2024-06")
    night("2024-07-01", invoice_after=0, look_back=0)
    cli("invoice", "--through", "2024-06-30", "--strict")
    items = cli("invoices", "--participant", "LSE01", "--format", "csv").rows
    assert (len(items), first != TRUE_INVOICE) == (2, True)
    lines = cli("lines", "2024-06", "--participant", "LSE01", "--format", "csv").out
    amounts = pl.read_csv(lines.encode(), schema_overrides={"amount": pl.Decimal(18, 2)})["amount"]
    assert str(amounts.sum()) == TRUE_INVOICE
    assert "Nothing is unbilled" in cli("invoice", "--through", "2024-06-30").err


def test_a_months_tables_cut_at_a_rows_end_are_held(sample, night, cli):
    source = sample(with_july=True)
    cli("settle", "2024-06", "--source", source)
    edit(source / "2024-07/rates.csv", lambda rows: rows.head(1))
    edit(source / "2024-07/scheduling_costs.csv", lambda rows: rows.head(1))
    cli("settle", "2024-07", "--source", source)
    found = holds(cli, "2024-07").values()
    assert {hold["code"] for hold in found} == {"unusual-month"}
    assert "unusual-month" in cli("invoice", "2024-07", "--strict", ok=False).err


def test_a_june_test_corrected_in_julys_folder_resolves_as_printed(sample, cli):
    source = sample(with_july=True)
    cli("settle", "2024-06", "--source", source)
    with (source / "2024-07/black_start_tests.csv").open("a") as tests:
        tests.write("UNIT001,2024-06-20,true\n")
    cli("settle", "2024-07", "--source", source)
    for command in commands_in(holds(cli)["history:2024-06"]["resolution"], source)[:-1]:
        cli(*command)
    assert "history:2024-06" not in holds(cli)

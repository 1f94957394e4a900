"""The sample market is repeatable and believable, and the demo keeps to its own ledger."""

import polars as pl

from settlement import read_day, settle_day

DAY = "2024-07-16"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


def test_a_seed_gives_the_same_day_in_any_range(cli, tmp_path):
    for name, options in {"a": [], "b": ["--to", "2024-07-17"], "c": ["--seed", 2]}.items():
        cli("sample", tmp_path / name, "--from", DAY, "--resources", 5, *options)
    a, b, c = (contents(tmp_path / name / DAY) for name in "abc")
    assert a == b != c


def test_the_sample_has_what_a_real_day_has(cli, tmp_path):
    cli("sample", tmp_path / "sample", "--from", DAY)
    tables = read_day(DAY, tmp_path / "sample")
    settled = settle_day(DAY, tables)

    load = tables["loads"].group_by("hour_start").agg(pl.col("load_mwh").sum()).sort("hour_start")
    assert load["load_mwh"][3] * 4 < load["load_mwh"][17] * 3
    spin = settled.prices.filter("paid", market="rt").group_by("location").agg(pl.col("spin").max())
    highest = dict(spin.rows())
    assert 40 <= highest["A"] < highest["F"] < highest["J"]
    assert {"pickup_adjustment", "regulation_performance"} <= set(settled.lines["charge"])
    assert "sample data" in cli("check", DAY, "--source", tmp_path / "sample").err


def test_a_sample_is_valid_on_a_25_hour_day_of_the_first_era(cli, tmp_path):
    cli("sample", tmp_path / "sample", "--from", "2005-10-30", "--resources", 1)
    assert "is valid" in cli("check", "2005-10-30", "--source", tmp_path / "sample").err


def test_a_folder_of_other_files_is_left_alone(cli, tmp_path):
    (tmp_path / "participants.csv").write_text("mine")
    assert "holds other files" in cli("sample", tmp_path, "--from", DAY, ok=False).err
    assert (tmp_path / "participants.csv").read_text() == "mine"


def test_made_up_prices_are_not_mixed_with_real_ones(cli, tmp_path):
    folder = tmp_path / "sample"
    cli("sample", folder, "--from", DAY, "--resources", 1)
    (folder / "nyiso").mkdir()
    before = contents(folder)
    rejected = cli("sample", folder, "--from", DAY, "--resources", 2, ok=False)
    assert "Give --prices again" in rejected.err
    assert contents(folder) == before


def test_the_demo_rejects_a_ledger_with_real_runs(day, settle, command):
    settle(day)
    assert "needs one of its own" in command("demo", ok=False).err

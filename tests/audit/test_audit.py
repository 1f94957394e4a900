"""`diff` and `verify`."""

import pytest
import sqlalchemy as sa

from tests.support import MarketDay


def test_diff_gives_the_amounts_and_the_row_behind_them(day, settle, cli):
    settle(day)
    day.price(14, "spin", da=7)
    settle(day)

    assert [list(row.values()) for row in cli("diff", day.day, "--format", "csv").rows] == [
        ["GEN", "spin_day_ahead", "50.00", "70.00", "20.00"],
        ["LSE", "reserve_charge", "-50.00", "-70.00", "-20.00"],
    ]
    assert cli("diff", day.day, "--causes", "--format", "csv").rows == [
        {
            "period": "2024-06-03",
            "cause": "changed",
            "table": "da_shadow_prices",
            "key": "2024-06-03T14:00:00-04:00, NYCA, spin",
            "column": "shadow_price",
            "before": "5",
            "after": "7",
            "file": "2024-06-03/da_shadow_prices.csv",
            "row": "26",
        }
    ]
    assert "Caused by:" in cli("diff", day.day).out


def test_diff_names_rules_and_new_rows_and_keeps_others_data_from_a_participant(
    day, settle, cli, tmp_path
):
    settle(day)
    (tmp_path / "rules.toml").write_text("regulation.payment_scaling_factor = 0.25")
    day.add("pickups", resource="UNIT", time=day.at(14), requested_mw=10, delivered_mw=5, tripped=0)
    day.tables["loads"][0]["load_mwh"] = 120
    settle(day, "--rules", tmp_path / "rules.toml")

    def causes(*options):
        rows = cli("diff", day.day, "--causes", "--format", "csv", *options).rows
        return [
            (row["cause"], row["table"] or row["key"], row["before"], row["after"]) for row in rows
        ]

    rule = ("rule", "regulation.payment_scaling_factor", "0", "0.25")
    load = ("changed", "loads", "100", "120")
    pickup = ("added", "pickups", "", "requested_mw=10 delivered_mw=5 tripped=false")
    assert causes() == [rule, load, pickup]
    assert causes("--participant", "GEN") == [rule, pickup]
    assert causes("--participant", "LSE") == [rule, load]


def test_diff_needs_two_versions(day, settle, cli):
    settle(day)
    assert "nothing to compare" in cli("diff", day.day, ok=False).err
    assert "no version 5" in cli("diff", day.day, "--from", 5, ok=False).err


def test_a_sound_ledger_verifies(day, settle, cli):
    settle(day)
    settle(MarketDay("2024-06-04").load())
    assert "FAULT" not in cli("verify", "--recompute").out


@pytest.mark.parametrize(
    ("tampering", "fault"),
    [
        ("UPDATE lines SET amount = 51 WHERE amount = 50", "reserves pool is out by $1.00"),
        ("UPDATE lines SET amount = amount * 2", "lines do not match the hash"),
        ("UPDATE run_totals SET amount = 1", "totals are not the sums"),
        ("UPDATE frames SET parquet = 'junk'", "input loads does not match its hash"),
        ("UPDATE prices SET spin = 9", "its prices differ"),
        ("UPDATE runs SET version = 2", "version 1 is missing"),
        ("UPDATE runs SET opening_surplus = 3, closing_surplus = 3", "but $0.00 was left"),
        (
            """UPDATE runs SET rules = jsonb_set(rules, '{products.spin,value}', '["total30"]')""",
            "recalculated, 2 of its lines differ",
        ),
        ("ALTER TABLE lines DISABLE TRIGGER append_only", "append_only on lines is switched off"),
    ],
)
def test_verify_finds_tampering(tampering, fault, day, settle, cli, ledger):
    settle(day)
    with ledger.begin() as connection:
        connection.execute(sa.text("SET LOCAL session_replication_role = replica"))
        connection.exec_driver_sql(tampering)
    assert fault in cli("verify", ok=False).out

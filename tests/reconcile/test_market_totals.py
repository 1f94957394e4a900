"""A participant settles its own load from the market's hourly totals."""

from decimal import Decimal

import pytest

from settlement import InputError
from settlement.core.periods import Period
from tests.operating import record_alike
from tests.reconcile.bills import bill, found
from tests.support import MarketDay, amounts


def with_totals(day, **in_hour_1):
    for hour in day.hours:
        totals = {"load_mwh": 300, "export_mwh": 100, "reserve_pool": 0, "regulation_pool": 0}
        day.add(
            "market_totals", hour_start=day.at(hour), **totals | (in_hour_1 if hour == 1 else {})
        )
    return day


def only_load(day):
    for table in set(day.tables) - {"participants", "loads", "market_totals"}:
        del day.tables[table]
    return day


def test_a_load_needs_no_resources_schedules_or_prices():
    day = with_totals(MarketDay().load(export_mwh=20), reserve_pool="1000.05", regulation_pool=200)
    only_load(day)
    # 1,000.05 × 120 / 400 = 300.015, and 200 × 100 / 300 = 66.666...
    assert day.charged("reserve_charge") == {("LSE", 1): "-300.02"}
    assert day.charged("regulation_charge") == {("LSE", 1): "-66.67"}
    assert any("not expected to balance" in notice for notice in day.settle().notices)


def test_a_negative_reserve_pool_is_a_credit_and_zones_add_up():
    day = with_totals(MarketDay().load().load(zone="J"), reserve_pool=-10)
    assert only_load(day).charged("reserve_charge") == {("LSE", 1): "5.00"}


def test_a_supplier_with_load_is_charged_from_the_markets_pool_not_its_own(ledger, cli, tmp_path):
    day = MarketDay().load("GEN").price(1, "spin", da=5).schedule(1, da={"spin_mw": 10})
    cli("settle", day.day, "--source", with_totals(day, reserve_pool=800).write(tmp_path / "own"))
    assert amounts(cli("lines", day.day, "--format", "csv").rows) == {
        ("GEN", "UNIT", "spin_day_ahead", day.at(1)): "50.00",
        ("GEN", "", "reserve_charge", day.at(1)): "-200.00",
    }
    cli("verify")
    assert "has no market totals" in cli("market-totals", day.day, ok=False).err


def without_hour_5(day):
    del day.tables["market_totals"][5]


def with_too_little_load(day):
    day.tables["market_totals"][5]["load_mwh"] = 99


def with_an_empty_pool(day):
    day.tables["market_totals"][5]["reserve_pool"] = None


def without_loads(day):
    del day.tables["loads"]


def without_totals(day):
    del day.tables["market_totals"]


def with_a_resource_but_no_schedules(day):
    day.tables["resources"] = MarketDay().tables["resources"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (without_hour_5, "has no row for the hour starting 2024-06-03T05:00:00-04:00"),
        (with_too_little_load, "is less than the 100 MWh that loads has"),
        (with_an_empty_pool, "never taken as zero"),
        (without_loads, "Add loads.csv"),
        (without_totals, "or market_totals.csv"),
        (with_a_resource_but_no_schedules, "Add da_schedules.csv"),
    ],
)
def test_gaps_are_rejected(spoil, message):
    day = only_load(with_totals(MarketDay().load()))
    spoil(day)
    with pytest.raises(InputError, match=message):
        day.settle()


def test_from_the_operators_totals_to_a_reconciled_bill(cli, new_database, monkeypatch, tmp_path):
    """Three equal loads share $100. The operator gives A the odd cent, which A cannot know."""
    market = MarketDay().price(1, "spin", da=10).schedule(1, da={"spin_mw": 10})
    for load in "ABC":
        market.add("participants", participant=load, name=load).load(load)
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database())
    cli("settle", market.day, "--source", market.write(tmp_path / "market"))
    totals = cli("market-totals", market.day, "--format", "csv")
    assert len(totals.rows) == 24
    assert list(totals.rows[1].values())[:5] == [
        market.at(1),
        "300.0000",
        "0.0000",
        "100.00",
        "0.00",
    ]
    assert sum(Decimal(row["reserve_pool"]) for row in totals.rows) == 100
    bill = tmp_path / "bill.csv"
    cli("statement", market.day, "--participant", "A", "--out", bill)

    own = only_load(MarketDay().add("participants", participant="A", name="A").load("A"))
    (own.write(tmp_path / "own") / "market_totals.csv").write_text(totals.out)
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database())
    cli("settle", own.day, "--source", tmp_path / "own")
    (line,) = cli("reconcile", own.day, bill, "--format", "csv", "--all").rows
    assert (line["status"], line["ours"], line["theirs"]) == ("matched", "-33.33", "-33.34")
    explained = cli("explain", own.day).out
    assert "−100 × 100 / 300" in explained
    assert "may differ by one cent" in " ".join(explained.split())
    assert "market_totals.csv" in explained


def test_a_month_of_one_participants_own_data(ledger, cli, tmp_path):
    source, bill = tmp_path / "source", tmp_path / "bill.csv"
    day = only_load(with_totals(MarketDay("2023-02-28").load(), reserve_pool=10))
    record_alike(ledger, day, Period.parse("2023-02").days[:-1])
    cli("settle", day.day, "--source", day.write(source))
    # 67,200 MWh. Reserves are a quarter of $10 a day, and voltage support is at 5 cents.
    bill.write_text(
        "charge,month,quantity,amount\n"
        "reserve_charge,2023-02,2900,-72.50\n"
        "voltage_support_charge,2023-02,67200,-4032\n"
    )
    assert "not settled: 2023-02." in cli("reconcile", "2023-02", bill, ok=False).err

    (source / "rates.csv").write_text(
        "name,valid_from,value\nvoltage_support_per_mwh,2023-01-01,0.05"
    )
    (source / "local_reliability_costs.csv").write_text(
        "hour_start,zone,amount\n2023-02-05 10:00,A,900"
    )
    settled = cli("settle", "2023-02", "--source", source)
    assert "does not give the local reliability pool" in settled.err
    done = cli("reconcile", "2023-02", bill, "--format", "csv", ok=False)
    assert [(r["charge"], r["ours"], r["from_price"], r["from_quantity"]) for r in done.rows] == [
        ("voltage_support_charge", "-3360.00", "-672.00", "0.00"),
        ("reserve_charge", "-70.00", "0.00", "-2.50"),
    ]
    explained = cli("explain", "2023-02", "--charge", "voltage_support_charge").out
    assert "−0.05 × 67200" in explained
    assert "2023-02-28/loads.csv" in explained


def test_a_days_guarantees_are_shared_from_its_totals():
    day = MarketDay().load(export_mwh=20).load(zone="J", load_mwh=50)
    local = "hij = 900.00 / 3600; AB = 0.015; K = 5.00 / 1"
    only_load(with_totals(day, guarantee_pool=960, local_guarantee_pools=local))
    # 960 × 170 / 400; and without exports, 900 × 1,200 / 3,600 + 0.015 × 2,400.
    assert day.charged("guarantee_charge") == {("LSE", 0): "-408.00"}
    assert day.charged("local_guarantee_charge") == {("LSE", 0): "-336.00"}


def test_a_posted_figure_stands_in_for_totals_as_far_as_its_rounding_allows():
    day = only_load(MarketDay().load(export_mwh=20))
    for hour in day.hours:
        day.add("market_totals", hour_start=day.at(hour), reserve_per_mwh="0.25" if hour < 3 else 0)
    settled = day.settle()
    assert "−0.25 × 120" in str(settled.explain(hour=0))
    # $30.00 each, give or take 120 MWh × half a cent.
    rows = [("reserve_charge", day.at(n), a) for n, a in enumerate(("-30.01", "-30.55", "-30.70"))]
    rows.append(("regulation_charge", day.at(0), "-8"))
    lines = settled.reconcile(bill(rows, ("charge", "period_start", "amount"))).lines
    assert found(lines, "theirs", "status", "wants") == [
        ("-30.01", "matched", None),
        ("-30.55", "not_checked", "reserve_pool"),
        ("-30.70", "different", None),
        ("-8.00", "not_checked", "regulation_pool"),
    ]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"local_guarantee_pools": "N.Y.C. = 5"}, "A zone is its letter"),
        ({"local_guarantee_pools": "A = 5.00 / 2399"}, "LSE alone has 2400"),
        ({"guarantee_pool": 5, "export_mwh": None}, "is shared by it"),
    ],
)
def test_totals_that_cannot_be_right_are_rejected(cells, message):
    with pytest.raises(InputError, match=message):
        only_load(with_totals(MarketDay().load(), **cells)).settle()


def test_a_load_checks_every_pool_of_a_month_from_the_operators_totals(ledger, cli, tmp_path):
    """LSE has a third of the load, all in district EAST, and a half of the load in zone A."""
    market, own = tmp_path / "market", tmp_path / "own"
    for number in range(1, 29):
        only_load(MarketDay(f"2023-02-{number:02}").load(district="EAST")).write(own)
    day = MarketDay("2023-02-01").load(district="EAST")
    day.load("GEN", district="WEST").load("GEN", zone="B", district="WEST")
    day.add("resources", resource="LOCAL", participant="GEN", zone="A", uol_mw=5).write(market)
    record_alike(ledger, day, Period.parse("2023-02").days)
    (market / "black_start.csv").write_text(
        "resource,month,annual_cost,district\nUNIT,2023-02,36000,\nLOCAL,2023-02,1200,EAST"
    )
    (market / "local_reliability_costs.csv").write_text(
        "hour_start,zone,amount\n2023-02-05 10:00,A,900"
    )
    cli("settle", "2023-02", "--source", market)
    (own / "market_totals.csv").write_text(cli("market-totals", "2023-02", "--format", "csv").out)
    (tmp_path / "bill.csv").write_text(
        "charge,month,amount\nblack_start_charge,2023-02,-1000\nblack_start_local_charge,2023-02,-100"
        "\nlocal_reliability_charge,2023-02,-450\nguarantee_charge,2023-02,-7"
    )
    done = cli(
        "reconcile", "2023-02", tmp_path / "bill.csv", "--source", own, "--format", "csv", ok=False
    )
    assert [(row["charge"], row["cause"]) for row in done.rows] == [
        ("guarantee_charge", "unexpected")
    ]
    assert "3 matched" in done.err
    assert "Checked 100%" in done.err

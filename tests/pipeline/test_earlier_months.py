"""Months that rest on other months, in Postgres. February 2023 has 28 days and March 743 hours."""

from datetime import date

import pytest

from settlement.core.periods import Period
from settlement.ledger.postgres.database import open_ledger, reading
from settlement.ledger.runs import basis_of, get_run, load_lines, stale_months
from settlement.pipeline.runner import recompute
from tests.operating import engine_of, record_alike, rows
from tests.support import MarketDay, iso

FEBRUARY, MARCH = Period.parse("2023-02"), Period.parse("2023-03")


def market_day(day, load_mwh=100):
    """LSE has 100 MWh in every hour, and buys UNIT on February 8."""
    market = MarketDay(day).load(load_mwh=load_mwh)
    market.tables["resources"][0]["participant"] = "GEN" if str(day) < "2023-02-08" else "LSE"
    return market


@pytest.fixture(scope="module")
def settled_days(new_database):
    engine, short = engine_of(url := new_database()), date(2023, 3, 12)
    record_alike(engine, market_day("2023-02-01"), FEBRUARY.days[:7])
    later = [day for day in (*FEBRUARY.days[7:], *MARCH.days) if day != short]
    record_alike(engine, market_day("2023-02-08"), later)
    record_alike(engine, market_day(short), [short])
    return url


@pytest.fixture
def ledger(settled_days, new_database, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(copy_of=settled_days))
    with open_ledger() as engine:
        yield engine


@pytest.fixture
def source(tmp_path):
    """A function that writes tables, given as lists of lines, and returns the folder."""

    def write(**tables):
        (tmp_path / "months").mkdir(exist_ok=True)
        for name, lines in tables.items():
            (tmp_path / "months" / f"{name}.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "months"

    return write


def black_start(february_cost=33_600):
    rows = (f"UNIT,2023-02,{february_cost}", "UNIT,2023-03,0")
    return ["resource,month,annual_cost", *rows]


def own_lines(cli, month):
    rows = cli("lines", month, "--format", "csv").rows
    return {(row["participant"], row["charge"]): row["amount"] for row in rows}


def stale(ledger):
    with reading(ledger) as connection:
        return {str(month): periods for month, periods in stale_months(connection).items()}


def test_with_no_resources_table_each_days_run_says_who_owned_what(ledger, cli, source):
    cli("settle", FEBRUARY, "--source", source(black_start=black_start()))
    # $100 a day: seven days to the seller and 21 to the buyer.
    assert own_lines(cli, FEBRUARY) == {
        ("GEN", "black_start_payment"): "700.00",
        ("LSE", "black_start_payment"): "2100.00",
        ("LSE", "black_start_charge"): "-2800.00",
    }
    assert "Nothing has changed" in cli("settle", FEBRUARY, "--source", source()).err

    folder = source(black_start=[*black_start(), "UNTI,2023-02,5"])
    assert "is not in resources" in cli("settle", FEBRUARY, "--source", folder, ok=False).err


def test_a_forfeit_rests_on_the_month_that_paid_and_goes_stale_with_it(ledger, cli, source):
    tests = ["resource,day,passed", "UNIT,2023-02-15,yes", "UNIT,2023-03-01,no"]
    folder = source(black_start=black_start(), black_start_tests=tests)
    assert "Settle 2023-02 first" in cli("settle", MARCH, "--source", folder, ok=False).err
    for month in (FEBRUARY, MARCH):
        cli("settle", month, "--source", folder)
    assert own_lines(cli, MARCH)["LSE", "black_start_forfeit"] == "-1400.00"

    cli("settle", FEBRUARY, "--source", source(black_start=black_start(67_200)))
    assert stale(ledger) == {"2023-03": ["2023-02"]}
    with reading(ledger) as connection:
        run = get_run(connection, MARCH)
        assert recompute(connection, run).lines.equals(load_lines(connection, [run]))
    cli("settle", MARCH, "--source", folder)
    assert own_lines(cli, MARCH)["LSE", "black_start_forfeit"] == "-2800.00"
    assert stale(ledger) == {}


def test_a_month_that_reads_no_earlier_run_does_not_go_stale_with_one(ledger, cli, source):
    tests = ["resource,day,passed", "UNIT,2023-02-15,yes"]
    cli("settle", FEBRUARY, "--source", source(black_start=black_start(), black_start_tests=tests))
    march = cli("settle", MARCH, "--source", source(black_start_tests=tests[:1]))
    assert "settled with different black_start_tests rows: 2023-02." in march.err

    cli("settle", FEBRUARY, "--source", source(black_start=black_start(1)))
    assert stale(ledger) == {}
    with reading(ledger) as connection:
        assert len(basis_of(connection, get_run(connection, MARCH))) == 31


def test_a_scheduling_rate_rests_on_last_months_days(ledger, cli, source, tmp_path):
    folder = source(scheduling_costs=["rate_month,tariff,kind,amount", "2023-03,oatt,cost,33600"])
    cli("settle", MARCH, "--source", folder)
    # February's 67,200 MWh make it $0.50, on March's 74,300.
    assert own_lines(cli, MARCH) == {("LSE", "scheduling_oatt_charge"): "-37150.00"}

    cli("settle", "2023-02-20", "--source", market_day("2023-02-20", 2900).write(tmp_path / "day"))
    assert stale(ledger) == {"2023-03": ["2023-02-20"]}
    assert "is stale" in cli("report", MARCH, "scheduling-rates").err
    cli("settle", MARCH, "--source", folder)
    (rate,) = cli("report", MARCH, "scheduling-rates", "--format", "csv").rows
    assert (rate["prior_units_mwh"], rate["rate_per_mwh"]) == ("134400.0000", "0.250000")


def test_inadvertent_balances_do_not_depend_on_the_order_of_settling(ledger, cli, source):
    flows = [f"NORTH,{iso(hour)},0,1" for hour in (*FEBRUARY.hours, *MARCH.hours)]
    folder = source(
        interchange=["neighbour,hour_start,scheduled_mwh,actual_mwh", *flows],
        inadvertent_balances=["neighbour,month,on_peak_mwh,off_peak_mwh", "NORTH,2023-02,10,20"],
    )

    def closing():
        rows = cli("report", MARCH, "inadvertent", "--format", "csv").rows
        return [row["closing_mwh"] for row in rows]

    cli("settle", MARCH, "--source", folder)
    assert closing() == ["", ""]
    cli("settle", FEBRUARY, "--source", folder)
    # 24 and 27 days have 16 on-peak hours: 816 of the two months' 1,415.
    assert closing() == ["619.0000", "826.0000"]
    assert "has no voltage-rate report" in cli("report", MARCH, "voltage-rate", ok=False).err
    assert "give a month" in cli("report", "2023-03-01", "inadvertent", ok=False).err


def test_a_changed_history_names_the_other_months_to_resettle(ledger, cli, source):
    def settled(month, *tests):
        history = ["resource,day,passed", "UNIT,2023-02-01,yes", *tests]
        folder = source(black_start=black_start(), black_start_tests=history)
        return cli("settle", month, "--source", folder).err

    retest, late_failure = "UNIT,2023-03-10,yes", "UNIT,2023-02-15,no"
    for month in (FEBRUARY, MARCH, FEBRUARY):
        assert "other rows" not in settled(month, retest)
    # March alone would stop the payments, and leave February's forfeit uncharged.
    assert "settled with different black_start_tests rows: 2023-02." in settled(
        MARCH, late_failure, retest
    )
    assert "other rows" not in settled(FEBRUARY, late_failure, retest)
    # The failure is withdrawn, but March still rests on it.
    assert "settled with different black_start_tests rows: 2023-03." in settled(FEBRUARY, retest)
    assert "other rows" not in settled(MARCH, retest)


def test_a_late_failure_stops_invoices_until_every_month_that_rests_on_it_is_resettled(
    ledger, cli, source
):
    def settle_on(month, *tests):
        costs = ["resource,month,annual_cost", "UNIT,2023-02,12000", "UNIT,2023-03,12000"]
        history = ["resource,day,passed", "UNIT,2023-02-01,yes", *tests]
        cli("settle", month, "--source", source(black_start=costs, black_start_tests=history))

    for month in (FEBRUARY, MARCH):
        settle_on(month)
    cli("invoice", MARCH)
    settle_on(FEBRUARY, "UNIT,2023-02-15,no")
    cause = "[history:2023-03] 2023-03 and 2023-02 were settled with different black_start_tests"
    assert cause in cli("invoice", MARCH, ok=False).err
    assert cause in cli("verify").out
    settle_on(MARCH, "UNIT,2023-02-15,no")
    cli("invoice", MARCH)
    # Both months' $1,000 has come back.
    query = "SELECT sum(amount)::text FROM invoice_items WHERE charge ~ 'start_(payment|forfeit)'"
    assert rows(ledger, query) == [("0.00",)]


def test_a_failure_in_a_months_own_folder_bars_payment_in_the_next(ledger, cli, source):
    folder = source(
        black_start=["resource,month,annual_cost", "UNIT,2023-02,12", "UNIT,2023-03,12"]
    )
    (folder / "2023-02").mkdir()
    tests = "resource,day,passed\nUNIT,2023-02-01,yes\nUNIT,2023-02-15,no\n"
    (folder / "2023-02" / "black_start_tests.csv").write_text(tests)
    cli("settle", MARCH, "--source", folder)
    assert own_lines(cli, MARCH)["LSE", "black_start_payment"] == "1.00"
    assert "[history:2023-03]" in cli("settle", FEBRUARY, "--source", folder).err
    cli("settle", MARCH, "--source", folder)
    assert own_lines(cli, MARCH) == {}
    assert "Fit to invoice: yes" in cli("verify").out

"""What a flow waits for: whatever the last version had, and what the neighbors usually have."""

from datetime import date, timedelta

import pytest

from schemas.catalog import TABLES
from settlement.core.errors import InputError
from settlement.core.periods import Period
from settlement.holds.checks import open_holds
from settlement.holds.state import LedgerState
from settlement.ledger.postgres.database import reading
from settlement.nightly.failure_classification import classify_failure
from settlement.pipeline import runner
from settlement.pipeline.completeness.check import CompletenessCheck
from settlement.sources.files import Folder
from tests.operating import engine_of, rows, surplus_day, versions
from tests.support import MarketDay

DAYS = [date(2024, 6, 1) + timedelta(n) for n in range(6)]
SETTLED, NEW = DAYS[-2:]


def market(day):
    """UNIT sells 10 MW of regulation at $10 for two hours. Its output is 100 MW low at every
    check, which scores 0, so it is charged 1.1 × $200 and nets −$20."""
    made = MarketDay(day).load(export_mwh=5)
    made.tables["resources"][0]["regulation_rate"] = 1
    made.add("participants", participant="TOWN", name="Made-Up Town").load("TOWN", export_mwh=0)
    for hour in (5, 6):
        made.price(hour, "regulation", da=10, rt=10).schedule(hour, {"regulation_mw": 10})
        for minute in range(15, 61, 15):
            for second in (-66, -60):
                time = made.at(hour, minute, second)
                made.add("agc", resource="UNIT", time=time, agc_mw=200, actual_mw=100)
    called = {"requested_mw": 5, "delivered_mw": 5, "tripped": False}
    return made.add("pickups", resource="UNIT", time=made.at(5, 10), **called)


@pytest.fixture(scope="module")
def five_days(new_database, tmp_path_factory):
    url = new_database()
    for day in DAYS[:-1]:
        source = Folder(market(day).write(tmp_path_factory.mktemp("source")))
        runner.settle(engine_of(url), Period.day(day), source)
    return url


@pytest.fixture
def engine(five_days, new_database, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", url := new_database(five_days))
    return engine_of(url)


def watched(engine, made, folder, strictness="all", coming=()):
    watch = CompletenessCheck(engine, str(made.write(folder)), None, strictness, coming)
    runner.settle(engine, Period.parse(made.day), Folder(folder), review=watch.review)
    return watch


def drop(table):
    return lambda made: made.tables.pop(table)


def keep(table, count):
    return lambda made: made.tables.update({table: made.tables[table][:count]})


def blank(table, column):
    return lambda made: [row.pop(column) for row in made.tables[table]]


@pytest.mark.parametrize(
    ("day", "damage", "complaint"),
    [
        (SETTLED, drop("agc"), r"agc is gone, with the 16 row\(s\) that version 1 had"),
        (SETTLED, drop("pickups"), "pickups is gone"),
        (SETTLED, keep("agc", 15), r"agc has lost 1 row\(s\), from \(UNIT, 2024-06-05T06:59"),
        (SETTLED, blank("loads", "export_mwh"), "loads has lost values of export_mwh"),
        (NEW, drop("agc"), "agc: has had rows until now"),
    ],
)
def test_what_is_missing_is_waited_for(day, damage, complaint, engine, tmp_path):
    before, made = versions(engine), market(day)
    damage(made)
    with pytest.raises(InputError, match=complaint) as error:
        watched(engine, made, tmp_path)
    assert error.value.late
    assert versions(engine) == before


@pytest.mark.parametrize(
    ("damage", "subject"),
    [
        (keep("loads", 24), "TOWN"),
        (lambda made: made.schedule(7, {"regulation_mw": 10}), "performance_index"),
    ],
)
def test_what_is_merely_unusual_is_settled_and_held(damage, subject, engine, tmp_path, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_HOLDS_FLOOR_DOLLARS", "0")
    damage(made := market(NEW))
    watched(engine, made, tmp_path)
    with reading(engine) as connection:
        assert subject in {hold.subject for hold in open_holds(LedgerState(connection))}


def test_a_quiet_day_and_an_ordinary_correction_hold_up_nothing(engine, tmp_path):
    quiet, corrected = market(NEW), market(SETTLED)
    del quiet.tables["pickups"]
    corrected.tables["pickups"][0]["time"] = corrected.at(6, 10)
    for made in (quiet, corrected):
        assert watched(engine, made, tmp_path).missing == []
    assert [versions(engine)[str(day)] for day in (SETTLED, NEW)] == [2, 1]


def test_a_new_table_is_waited_for_unless_it_says_that_it_is_occasional():
    assert {name for name, t in TABLES.items() if t.scope == "day" and not t.recurs} == {
        *("pickups", "events", "emergency_sales"),
        *("exemptions", "disqualifications"),  # in effect for a time, and waited for until it ends
    }


def test_a_first_day_is_held_against_the_days_that_follow(ledger, tmp_path):
    first = market(DAYS[0])
    del first.tables["agc"]
    for day in DAYS[1:3]:
        market(day).write(tmp_path)
    with pytest.raises(InputError, match="agc: has had rows"):
        watched(ledger, first, tmp_path, coming=DAYS[:3])
    # A backfill has a person watching, and its days may rightly differ.
    watched(ledger, market(DAYS[1]), tmp_path)
    [problem] = watched(ledger, first, tmp_path, "losses").missing
    assert str(problem).startswith("agc:")


def test_by_hand_it_goes_ahead_and_says_what_was_lost_and_what_moved(engine, cli, tmp_path):
    made = market(SETTLED)
    del made.tables["agc"]
    said = cli("settle", SETTLED, "--source", made.write(tmp_path)).err
    assert "Lost: 2024-06-05/agc.csv: agc is gone, with the 16 row(s)" in said
    assert "Now missing performance_index: regulation_movement, regulation_performance." in said
    # The $220 charge goes. Load bears the $200 less the $80 surplus of the four days before.
    assert "$220.00 has moved: GEN +220.00, LSE -60.00, TOWN -60.00." in said
    listed = cli("omissions", SETTLED, "--format", "csv").rows
    assert {"period": str(SETTLED), "charge": "regulation_performance", "made": "true"} | {
        "wants": "performance_index",
        "resource": "UNIT",
        "missing_input": "performance_index",
        "is_calculated": "true",
    } in listed
    before = cli("omissions", SETTLED, "--version", 1, "--format", "csv").rows
    assert "performance_index" not in {row["wants"] for row in before}


def verdict_on(engine, folder):
    period = Period.day(SETTLED)
    with pytest.raises(InputError) as error:
        runner.settle(
            engine, period, Folder(folder), review=CompletenessCheck(engine, "", None, "all").review
        )
    return classify_failure(engine, period, error.value, str(folder))


def open_failures(engine):
    return rows(engine, "SELECT period, kind FROM failures WHERE resolved_at IS NULL")


def test_only_files_archived_as_a_whole_leave_a_version_standing(engine, tmp_path):
    files = sorted((market(SETTLED).write(tmp_path) / str(SETTLED)).iterdir())
    pickups = next(file for file in files if file.stem == "pickups").rename(
        tmp_path / "pickups.csv"
    )
    for file in files:
        file.unlink(missing_ok=True)
    assert verdict_on(engine, tmp_path).kind is None
    assert open_failures(engine) == []

    pickups.write_text(pickups.read_text().replace(",5,False", ",1,False"))
    assert verdict_on(engine, tmp_path).kind == "late", "what is left has been corrected"
    pickups.unlink()
    assert verdict_on(engine, tmp_path).kind == "refused", "archiving does not fix that"
    assert open_failures(engine) == [(str(SETTLED), "late")]


def test_a_correction_with_a_row_missing_stays_failed_when_the_surplus_is_carried_into_it(
    engine, tmp_path
):
    made = market(SETTLED)
    made.tables["rt_schedules"].pop()
    assert verdict_on(engine, made.write(tmp_path)).kind == "late"
    runner.settle(engine, Period.day(DAYS[-3]), Folder(surplus_day(DAYS[-3]).write(tmp_path / "b")))
    assert versions(engine)[str(SETTLED)] == 2
    assert open_failures(engine) == [(str(SETTLED), "late")]


def test_a_backfill_does_not_settle_what_a_nightly_run_is_waiting_for(engine, cli, tmp_path):
    made = market(NEW)
    del made.tables["agc"]
    with pytest.raises(InputError) as wait:
        watched(engine, made, tmp_path)
    classify_failure(engine, Period.day(NEW), wait.value, str(tmp_path))
    with pytest.raises(InputError, match="agc: has had rows"):
        watched(engine, made, tmp_path, "losses")
    assert str(NEW) not in versions(engine)
    assert "Lost: agc: has had rows" in cli("settle", NEW, "--source", tmp_path).err

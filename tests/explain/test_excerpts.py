"""A stored day's line is explained from an excerpt, on days made to trip one up."""

from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest
import sqlalchemy as sa

from schemas.results import LINE_KEY
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.charges.result import INFORMATIONAL
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.explain.line import explain, explain_line
from settlement.explain.settled import Stored
from settlement.ledger import excerpts
from settlement.ledger.excerpts import Cache, RunFrames
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import NotFoundError, frame_hashes, get_run, load_inputs
from settlement.pipeline import runner
from settlement.sources.files import Folder
from tests.charges.suppliers import REINSTATED, SupplierDay
from tests.explain.views import OnlyExcerpts, views

DAY = Period.parse("2024-06-03")
TWO_PM = DAY.hours[14]


@pytest.fixture
def stored(ledger, tmp_path):
    """Settles a day, and gives a connection and its run."""

    def settle(day, rules=None):
        runner.settle(ledger, DAY, Folder(day.write(tmp_path)), rules)
        return connection, get_run(connection, DAY)

    with ledger.connect() as connection:
        yield settle


def two_spinners():
    """UNIT is paid 10 MW × $5, and OTHER, which has telemetry, 30 MW × $5."""
    day = SupplierDay().unit("OTHER", regulation_rate=5).price(14, "spin", da=5).load()
    day.schedule(14, {"spin_mw": 30}, resource="OTHER").schedule(14, {"spin_mw": 10})
    return day.samples(range(0, 60, 6), 100, 100, "OTHER")


def storage_beside_a_generator():
    """Sent from 4 MW to −16 at $50, it gives up 4 × 10 + 10 × 20 + 6 × 40 = $480 an hour."""
    day = SupplierDay().unit(uol_mw=20, kind="storage", energy_mwh=10).unit("OTHER").lbmp(rt=50)
    day.bid("rt", (-20, 1, 1), (-10, 10, 10), (0, 30, 30), (20, 40, 40))
    day.interval(15, regulation_mw=20, basepoint_mw=4, agc_basepoint_mw=-16, actual_mw=-16)
    day.interval(15, "OTHER", regulation_mw=5, basepoint_mw=4, agc_basepoint_mw=8, actual_mw=8)
    return day.bid("rt", (100, 60, 60), resource="OTHER")


def tolerance_set_by_others():
    """POOR's index is (10 − 5) / 10 + 0.1, so the area's is (30 + 6) / 40. UNIT is 100 MW short,
    less 10 MW and then twice 8.1, for five minutes each at $12."""
    day = SupplierDay(minutes=5).unit(uol_mw=1000).price(14, "regulation", rt=12)
    for name, rate, sold, output in (("GOOD", 6, 30, 100), ("POOR", 2, 20, 105)):
        day.unit(name, regulation_rate=rate).interval(5, name, regulation_mw=sold)
        day.samples(range(-24, 301, 6), 100, output, name)
    for minute in (5, 10, 15):
        day.interval(minute, basepoint_mw=500, actual_mw=400)
    return day


def column_given_only_by_another():
    """UNIT has no day-ahead row. It is called for 40 MW at $50, for a quarter of an hour."""
    day = SupplierDay().unit("OTHER").lbmp(rt=50).event("reserve_pickup", 0, 15)
    day.schedule(14, {"energy_mw": 10}, resource="OTHER")
    return day.interval(15, spin_mw=40, basepoint_mw=40, actual_mw=40)


def price_set_by_another():
    """Under scarcity UNIT's 8 MW get OTHER's $60 for a quarter of an hour."""
    day = SupplierDay().unit("OTHER", participant="LSE").event("scarcity_a", 0, 15)
    day.interval(15, "OTHER", spin_mw=1, lost_opportunity_cost=60)
    return day.interval(15, spin_mw=8, lost_opportunity_cost=5)


def priced_at_its_bus():
    """10 MW at its bus's $7."""
    day = two_spinners().unit(ptid="1").unit("OTHER", ptid="2", regulation_rate=5)
    for ptid, spin in (("1", 7), ("2", 9)):
        for hour in day.hours:
            prices = {"spin": spin, "nonsync": 0, "reserve30": 0}
            day.add("da_bus_prices", ptid=ptid, hour_start=day.at(hour), **prices)
    return day


@pytest.mark.parametrize(
    ("day", "rules", "charge", "amount"),
    [
        (storage_beside_a_generator, None, "regulation_revenue_adjustment", "120.00"),
        (tolerance_set_by_others, REINSTATED, "dispatch_deviation", "-273.80"),
        (column_given_only_by_another, None, "reserve_energy", "500.00"),
        (price_set_by_another, None, "spin_balancing", "120.00"),
        (priced_at_its_bus, None, "spin_day_ahead", "70.00"),
    ],
)
def test_every_line_is_explained_as_from_the_whole_run(stored, day, rules, charge, amount):
    connection, run = stored(day(), rules)
    narrow, whole = OnlyExcerpts(connection, run, Cache()), Stored(connection, run).keeping_result()
    assert explain(narrow, LineKey("GEN", "UNIT", charge, TWO_PM)).recomputed_amount == amount
    lines = pl.concat(f for f in (whole.lines(), whole.report(INFORMATIONAL)) if f is not None)
    for line in lines.select(LINE_KEY).rows():
        assert views(narrow, LineKey(*line)) == views(whole, LineKey(*line))


@pytest.mark.parametrize("rules", [None, REINSTATED])
def test_a_line_that_does_not_exist_costs_no_whole_run(stored, rules):
    day = storage_beside_a_generator().commit(mode="iso_fixed", resource="OTHER").lbmp(da=50)
    day.schedule(13, {"energy_mw": 0}).samples(range(0, 60, 6), 1, 1).unit("IDLE")
    day.unit(uol_mw=20, kind="storage", energy_mwh=10, regulation_rate=5)
    narrow = OnlyExcerpts(*stored(day, rules), Cache())
    for charge in CHARGES:
        for resource in ("IDLE", "NOTHING"):
            with pytest.raises(NotFoundError):
                explain(narrow, LineKey("GEN", resource, charge, TWO_PM))


def test_only_what_the_line_needs_is_fetched_and_only_once(stored, monkeypatch):
    connection, run = stored(two_spinners())
    names = {digest: name for name, digest in frame_hashes(connection, run, "input").items()}
    fetched, fetch = [], excerpts.load_parquet

    def watched(connection, digest):
        fetched.append(names.get(digest))
        return fetch(connection, digest)

    def tables_for(*line):
        fetched.clear()
        assert explain_line(connection, run, LineKey(*line, TWO_PM), cache=kept).agrees
        return set(fetched) - {None}

    monkeypatch.setattr(excerpts, "load_parquet", watched)
    kept = Cache()
    assert tables_for("LSE", "", "reserve_charge") == {"loads", "participants", "resources"}
    prices = {"da_shadow_prices", "rt_shadow_prices"}
    assert tables_for("GEN", "UNIT", "spin_day_ahead") == {"da_schedules", *prices}
    assert tables_for("GEN", "OTHER", "spin_day_ahead") == set()


def test_a_resources_rows_keep_their_origins(stored):
    connection, run = stored(two_spinners())
    whole, own = load_inputs(connection, run), RunFrames(connection, run, Cache()).inputs("UNIT")
    # OTHER's four rows come first in the file, under its heading.
    assert own.traced("rt_schedules")["source_row"].to_list() == [6, 7, 8, 9]
    assert own["agc"].is_empty()
    assert own.traced("loads").equals(whole.traced("loads"))


def test_a_charge_that_looks_across_resources_unawares_is_still_explained(stored, monkeypatch):
    """This one pays each unit for everyone's 40 MW."""
    original = CHARGES["spin_day_ahead"]
    everyones = replace(
        original, terms=lambda day: original.terms(day).with_columns(pl.col("value").sum())
    )
    monkeypatch.setitem(BY_PERIOD, "day", (everyones,))
    line = explain_line(*stored(two_spinners()), LineKey("GEN", "UNIT", original.name, TWO_PM))
    assert (line.amount, line.agrees, line.warnings) == ("200.00", True, ())


def test_an_altered_line_is_noticed_and_its_pools_share_is_not_blamed(stored, ledger):
    _, run = stored(two_spinners())
    with ledger.begin() as connection:
        connection.execute(sa.text("SET LOCAL session_replication_role = replica"))
        altering = sa.text("UPDATE lines SET amount = :amount WHERE resource = 'UNIT'")
        connection.execute(altering, {"amount": Decimal("50.01")})
    with reading(ledger) as connection:
        altered = explain_line(connection, run, LineKey("GEN", "UNIT", "spin_day_ahead", TWO_PM))
        share = explain_line(connection, run, LineKey("LSE", "", "reserve_charge", TWO_PM))
    assert (altered.amount, altered.recomputed_amount, altered.agrees) == ("50.01", "50.00", False)
    assert (share.amount, share.agrees) == ("-200.00", True)

"""The month's poor performers, and the commands that list them and the stored index."""

from schemas.catalog import TABLES
from settlement.charges.month import Month
from settlement.charges.reviews.performers import review_performers
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.rulebook.loader import load_rules
from tests.charges.suppliers import SupplierDay, column
from tests.operating import record_alike

FEBRUARY = Period.parse("2023-02")


def reviewed(*days, rules=None):
    results = {result.period.first_day: result for result in (day.result() for day in days)}
    month = Month(
        inputs=Inputs(FEBRUARY, {}),
        rules=load_rules(FEBRUARY.first_day, rules),
        day_table=lambda d, name: results[d].inputs[name] if d in results else TABLES[name].empty(),
        day_report=lambda d, name: results[d].reports.get(name) if d in results else None,
    )
    review_performers(month)
    return month


def picked_up(day, requested, delivered, hour=14, resource="UNIT", tripped=False):
    row = {"requested_mw": requested, "delivered_mw": delivered, "tripped": tripped}
    return day.add("pickups", resource=resource, time=day.at(hour, 5), **row)


def test_regulation_is_averaged_by_time_over_measured_intervals():
    # (900 × 0.9 + 300 × 0.5) / 1,200. The interval with no index does not raise it.
    first = SupplierDay("2023-02-01").interval(15, regulation_mw=5, performance_index="0.9")
    first.unit("FAIR").interval(15, "FAIR", regulation_mw=5, performance_index="0.85")
    second = SupplierDay("2023-02-02", 5).interval(5, regulation_mw=5, performance_index="0.5")
    month = reviewed(first, second.interval(10, regulation_mw=5))
    report = month.reports["poor_performers"]
    assert report.select("resource", "service", "observations", "days").rows() == [
        ("UNIT", "regulation", 2, 2)
    ]
    assert column(report, "score") == ["0.8"]
    (notice,) = month.findings.notices
    assert notice.participant == "GEN"
    assert notice.message.startswith("UNIT had an average regulation performance index of 0.8 in")


def test_pick_ups_leave_out_trips_and_go_to_the_owner_of_the_day():
    first = picked_up(picked_up(SupplierDay("2023-02-01"), 10, 10), 90, 0, 15, tripped=True)
    sold = picked_up(picked_up(SupplierDay("2023-02-02"), 10, 2), 30, 28, 15).unit(
        participant="LSE"
    )
    report = reviewed(first, sold).reports["poor_performers"]
    assert (report["participant"].to_list(), column(report, "score")) == (["LSE"], ["0.75"])
    assert not reviewed(first, sold, rules={"poor_performers": {"pickup_ratio": 0}}).reports


def test_the_stored_index_is_listed(ledger, cli, tmp_path):
    day = SupplierDay(minutes=5).unit(regulation_rate=2).interval(5, regulation_mw=10)
    source = day.samples(range(0, 301, 6), 100, "100.5").write(tmp_path / "source")
    assert "not settled" in cli("performance", day.day, ok=False).err
    cli("settle", day.day, "--source", source)
    (row,) = cli("performance", day.day, "--format", "csv").rows
    assert (row["resource"], row["performance_index"]) == ("UNIT", "0.600000")
    assert cli("performance", day.day, "--participant", "LSE", "--format", "csv").rows == []
    assert "no such index" in cli("performance", day.day, "--control-area", ok=False).err
    assert "give a month" in cli("performers", day.day, "--version", 1, ok=False).err


def test_a_settled_month_lists_and_notifies_its_poor_performers(ledger, cli, tmp_path):
    source = tmp_path / "source"
    record_alike(ledger, SupplierDay("2023-02-01").load(), FEBRUARY.days)
    picked_up(SupplierDay("2023-02-09").load(), 10, 4).write(source)
    cli("settle", "2023-02-09", "--source", source)
    cli("settle", FEBRUARY, "--source", source)
    (row,) = cli("performers", FEBRUARY, "--format", "csv").rows
    assert (row["resource"], row["service"], row["score"]) == ("UNIT", "reserves", "0.400000")
    told = cli("notices", FEBRUARY, "--format", "csv").rows
    assert [row["participant"] for row in told if row["code"] == "poor_performer"] == ["GEN"]

"""Whole days of control: in the loop, replayed, and through the ledger."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from settlement import SettlementError
from settlement import study as studies
from settlement.market_design.agc import loop, settlement_export
from settlement.market_design.agc.reading import read_case
from settlement.market_design.agc.replay import differences
from settlement.market_design.agc.report import results
from settlement.market_design.agc.report.page import control_report
from settlement.market_design.agc.sample import sample_day
from settlement.market_design.agc.schedule import Schedule
from settlement.market_design.agc.simulated.system import SimulatedSystem
from settlement.market_design.agc.study import study_control
from tests.market_design.clearing.cases import COARSE
from tests.support import MarketDay

SAMPLE_DAY = date(2024, 7, 16)
QUIET = {"clearing": {"small_case": True}}
SMALL_SWINGS = {"agc": {"load_noise_mw": 30}}


def small_day(names=("PROMPT", "SLOW", "USUAL"), day="2024-06-03"):
    """Three units regulate 60 MW each at $10, SPARE holds 900 MW of reserve, and BIG runs flat."""
    day = MarketDay(day).load()
    rates = {"regulation_rate": 12, "emergency_rate": 20}
    units = dict.fromkeys(names, rates) | {"SPARE": {"emergency_rate": 100}, "BIG": {}}
    day.tables["resources"] = [
        {"resource": name, "participant": "GEN", "zone": "A", "uol_mw": 1500 + n, **figures}
        for n, (name, figures) in enumerate(units.items())
    ]
    for hour in day.hours:
        day.price(hour, "regulation", da=10, rt=10).price(hour, "movement", rt="0.1")
        for name in names:
            award = {"regulation_mw": 60}
            day.schedule(hour, award, award | {"basepoint_mw": 300 + 20 * (hour % 2)}, name)
        day.schedule(hour, {"spin_mw": 900}, {"spin_mw": 900, "basepoint_mw": 600}, "SPARE")
        day.schedule(hour, rt={"basepoint_mw": 700}, resource="BIG")
    prompt = dict.fromkeys(("delay_seconds", "lag_seconds", "deadband_mw", "poor_chance"), 0)
    day.add("control_units", resource=names[0], **prompt)
    return day.add("control_units", resource=names[1], delay_seconds=60, lag_seconds=120)


def first_hour(day, rules=None):
    case = read_case(day.day, day.frames(), rules)
    return case, loop.run(case, SimulatedSystem(case, Schedule(case), 1, range(600)))


def test_a_loss_is_shared_by_the_interconnection_and_shows_in_full_in_ace():
    day = small_day().add("dispatcher_entries", time=MarketDay().at(0), state="off")
    _, record = first_hour(day.add("disturbances", start=day.at(0, 1), lost_mw=130), QUIET)
    # 130 MW over 65,000 MW/Hz is 0.002 Hz, for which the area itself gives 5.76 MW.
    after = record.cycles.row(40, named=True)
    assert (after["frequency_hz"], after["interchange_mw"]) == (59.998, 124.24)
    assert after["ace_mw"] == pytest.approx(-130)
    assert np.isnan(record.signal).all()


def test_load_does_not_fall_with_base_points_that_are_short_after_a_trip():
    # BIG is lost at 0:15, and SPARE is not scheduled to make it up until 0:45.
    day = small_day().add("dispatcher_entries", time=MarketDay().at(0), state="off")
    for row in day.tables["rt_schedules"]:
        if row["resource"] == "BIG" and row["interval_end"] > day.at(0, 15):
            row.update(basepoint_mw=0, synchronised=False, derated=True)
        if row["resource"] == "SPARE" and row["interval_end"] > day.at(0, 30):
            row.update(basepoint_mw=1300, spin_mw=0)
    ace = first_hour(day, QUIET)[1].cycles["ace_mw"]
    assert [ace[140], ace[290], ace[500]] == pytest.approx([0, -700, 0], abs=1.5)  # deadbands


def test_only_a_loss_of_750_mw_makes_its_pickup_a_large_event():
    day = small_day()
    day.add("disturbances", start=day.at(0, 1), end=day.at(0, 20), lost_mw=749)
    day.add("disturbances", start=day.at(0, 40), lost_mw=750)
    case = read_case(day.day, day.frames(), QUIET)
    system = SimulatedSystem(case, Schedule(case), 1, range(600))
    events = pl.concat(settlement_export._own_pickups(case, system, loop.run(case, system)))
    assert events["large_event"].to_list() == [False, True]


def test_names_and_row_order_change_no_signal():
    renamed = small_day(("Z", "M", "A"))
    for rows in renamed.tables.values():
        rows.reverse()
    (_, first), (case, second) = (first_hour(day) for day in (small_day(), renamed))
    assert case.units["resource"].to_list()[:3] == ["Z", "M", "A"]
    assert np.ptp(first.regulation[:600, 0]) > 20
    assert np.array_equal(first.signal[:600], second.signal[:600])


def test_dispatches_keep_150_seconds_apart_however_often_they_are_asked_for():
    _, record = first_hour(small_day(), {"agc": {"raise_margin_mw": 999}})
    assert len(record.requests) > 10
    assert np.diff(list(record.dispatches)).min() * 6 >= 150


@pytest.mark.parametrize(
    ("table", "row", "error"),
    [
        ("control_units", {"resource": "NOBODY"}, "row 3.*NOBODY.*not a resource"),
        ("control_units", {"resource": "USUAL", "forbidden_to_mw": 9}, "row 3.*Give both"),
        ("control_units", {"resource": "USUAL", "normal_rate": 21}, "row 3.*emergency_rate of 20"),
        ("disturbances", {"start": "2024-06-03 09:00"}, "row 1.*lost_mw"),
        ("unit_modes", {"resource": "BIG", "start": "2024-06-03 09:00", "mode": "test"}, "test_mw"),
        ("interchange_schedule", {"time": "2024-06-03 09:00", "desired_mw": 1}, "after midnight"),
        ("dispatcher_entries", {"time": "2024-06-03 09:00", "state": "on"}, "row 1.*one of"),
        ("measurements", {"time": "2024-06-03 09:00", "frequency_hz": 60}, "Add agc.csv"),
    ],
)
def test_bad_input_names_its_row(table, row, error):
    day = small_day().add(table, **row)
    with pytest.raises(SettlementError, match=error):
        read_case(day.day, day.frames())


def test_a_regulator_needs_its_base_point_and_its_rate():
    day = small_day()
    day.tables["rt_schedules"][0]["basepoint_mw"] = None
    day.tables["resources"][1]["regulation_rate"] = None
    with pytest.raises(SettlementError, match=r"(?s)PROMPT is on control.*as SLOW regulates"):
        read_case(day.day, day.frames())


@pytest.fixture(scope="module")
def eventful():
    """The day on which clocks go forward, with a trip, a test, a spell off and a new schedule."""
    day = small_day(day="2024-03-10")
    day.add("disturbances", start=day.at(5, 7), end=day.at(7), resource="BIG")
    day.add(
        "unit_modes",
        resource="USUAL",
        start=day.at(9, 5),
        end=day.at(9, 30),
        mode="test",
        test_mw=30,
    )
    day.add("dispatcher_entries", time=day.at(12), state="off")
    day.add("dispatcher_entries", time=day.at(12, 19), state="active", scheduled_hz="59.98")
    day.add("interchange_schedule", time=day.at(0), desired_mw=500)
    day.add("interchange_schedule", time=day.at(15), desired_mw=700)
    return day, study_control(read_case(day.day, day.frames(), SMALL_SWINGS))


def schedule_row(eventful, resource, *time):
    day, study = eventful
    end = day.start + timedelta(hours=time[0], minutes=time[1])
    return study.source["rt_schedules"].filter(resource=resource, interval_end=end).to_dicts()[0]


def test_a_unit_that_follows_its_signal_scores_one_and_a_sluggish_one_is_charged(eventful):
    _, study = eventful
    indices = study.settled.reports["performance_indices"]
    assert indices["index_source"].unique().to_list() == ["agc"]
    # Control resumes within the interval that ends at 12:30, so that one is regulated in part.
    assert (indices.filter(resource="PROMPT")["performance_index"] < 1).sum() == 1
    prompt, slow, _ = results.earnings(study.case, study.settled).to_dicts()
    assert slow["index"] < Decimal("0.8")
    assert slow["lost"] > -slow["performance_charge"] > 1000
    # 60 MW × $10 for 23 hours, less the quarter of an hour in which control was off.
    assert prompt["capacity"] == slow["capacity"] == 60 * 10 * 23 - 150


def test_movement_and_output_are_metered_from_the_signal(eventful):
    day, study = eventful
    # From 2:15 to 2:30 its base point is level, so every change of the signal is regulation.
    start = day.start + timedelta(hours=2, minutes=15)
    samples = study.source["agc"].filter(
        pl.col("time").is_between(start - timedelta(seconds=6), start + timedelta(seconds=894)),
        resource="PROMPT",
    )
    row = schedule_row(eventful, "PROMPT", 2, 30)
    assert row["movement_mw"] == pytest.approx(
        samples["agc_mw"].diff().abs().sum(), rel=Decimal("0.03")
    )
    assert row["actual_mw"] == round(samples["actual_mw"][1:].sum() / 150, 2)
    assert row["agc_basepoint_mw"] == round(samples["agc_mw"][1:].sum() / 150, 2)


def test_an_unforeseen_trip_is_picked_up_from_reserve(eventful):
    day, study = eventful
    assert results.recoveries(study.case, study.record)["passes"].to_list() == [True]
    assert study.source["events"]["start"].to_list() == [
        day.start + timedelta(minutes=307, seconds=6)
    ]
    tripped, spare = (schedule_row(eventful, name, 6, 0) for name in ("BIG", "SPARE"))
    assert (tripped["basepoint_mw"], tripped["actual_mw"], tripped["derated"]) == (0, 0, True)
    assert spare["basepoint_mw"] + spare["spin_mw"] <= 1503


def test_a_unit_in_test_is_not_paid_to_regulate(eventful):
    assert schedule_row(eventful, "USUAL", 9, 15)["regulating_seconds"] == 300
    assert schedule_row(eventful, "USUAL", 9, 30)["regulation_mw"] == 0


def test_a_replay_gives_back_the_signal_and_shows_where_an_altered_one_parts(eventful):
    day, study = eventful
    altered = (pl.col("resource") == "SLOW") & (pl.col("time") == day.start + timedelta(hours=20))
    signal = study.source["agc"].with_columns(pl.col("agc_mw") + altered.cast(pl.Int64))
    replay = study_control(read_case(day.day, study.source | {"agc": signal}, SMALL_SWINGS))
    parted = differences(replay.case, replay.record, replay.recorded)
    assert parted["signals"].sum() == signal.height > 40_000
    assert parted["resource", "different", "first_parts_at"].rows() == [
        ("SLOW", 1, day.start + timedelta(hours=20)),
        ("PROMPT", 0, None),
        ("USUAL", 0, None),
    ]
    assert "SLOW, where the two signals first differ" in control_report(replay).html()


@pytest.fixture(scope="module")
def sample():
    return sample_day(SAMPLE_DAY, COARSE)


def test_the_sample_meets_the_standards_and_settles_invoices_and_verifies(
    sample, cli, ledger, tmp_path, monkeypatch
):
    # The sample is cleared once for both of its tests.
    monkeypatch.setattr("settlement.market_design.agc.sample.sample_day", lambda *_: sample)
    out = tmp_path / "out"
    cli("study", "agc", SAMPLE_DAY, "--sample", "--out", out)
    assert pl.read_csv(out / "standards.csv")["passes"].to_list() == [True, True]
    (loss,) = pl.read_csv(out / "recoveries.csv").to_dicts()
    assert loss["ace_before_mw"] - loss["lowest_ace_mw"] > 850
    assert loss["recovery_minutes"] < 15
    regulators = pl.read_csv(out / "regulators.csv", schema_overrides={"net": pl.Decimal(18, 2)})
    assert regulators["index"].max() == 1

    cli("settle", SAMPLE_DAY, "--source", out)
    cli("invoice", "--through", SAMPLE_DAY)
    cli("verify")
    lines = cli("lines", SAMPLE_DAY, "--format", "csv").rows
    own = [row for row in lines if row["resource"] in regulators["resource"]]
    paid = [row for row in own if row["charge"].startswith(("regulation_", "undergeneration"))]
    assert sum(Decimal(row["amount"]) for row in paid) == regulators["net"].sum()


def test_the_sample_fails_cps2_with_control_off(sample):
    tables = studies.agc(SAMPLE_DAY, sample, control=False)
    assert tables["standards"].filter(standard="CPS2")["score"].item() < 90
    assert tables["agc"].is_empty()
    assert tables["rt_schedules"]["regulation_mw"].sum() == 0

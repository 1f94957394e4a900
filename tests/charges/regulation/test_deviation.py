"""The reinstated performance charges, against the figures of the manual's attachment D."""

from decimal import Decimal

import polars as pl
import pytest

from schemas.columns import QUANTITY
from settlement.charges.regulation import telemetry
from settlement.charges.regulation.envelope import control_envelope
from tests.charges.suppliers import REINSTATED, SupplierDay, column, notices, paid

# The attachment's table, from :00 to 2:30, for a unit that moves 10 MW a minute.
SIGNAL = [*range(15, 21), *range(25, 34), *[33] * 11]
OUTPUT = [*range(10, 29), *[28] * 7]
# Its 21 complete rows, from :30.
MODIFIED = [*range(19, 34), *[33] * 6]
UPPER = [19, 20, *range(25, 34), *[33] * 10]
LOWER = [*range(15, 34), 33, 33]
ERROR = [*[0] * 14, 1, 2, 3, 4, 5, 5, 5]


def envelope(signal, output, slots=None):
    samples = pl.DataFrame(
        {"slot": slots or list(range(len(signal))), "agc_mw": signal, "actual_mw": output}
    ).with_columns(resource=pl.lit("UNIT"), rate=10)
    figures = pl.col("agc_mw", "actual_mw", "rate").cast(QUANTITY)
    return control_envelope(samples.with_columns(figures), window=5).collect()


def test_the_envelope_table():
    rows = envelope(SIGNAL, OUTPUT)
    assert rows["error_mw"].head(5).to_list() == [None] * 5
    found = rows.tail(21).select("modified_mw", "upper_mw", "lower_mw", "error_mw").rows()
    assert found == list(zip(MODIFIED, UPPER, LOWER, ERROR, strict=True))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("signal", "output", "then"),
    [
        (10, 15, 14),  # on from the output, by one step
        (18, 17, 18),  # straight to the signal, which is within reach of the output
        (18, 13, 21),  # the output is no nearer, so on from the modified signal
        (10, 25, 21),  # the output is on the far side
    ],
)
def test_when_the_signal_turns_back_the_chase_goes_on_from_the_output(sign, signal, output, then):
    signals, outputs = [20, 30, 30, signal, signal], [20, 20, 20, output, output]
    rows = envelope([sign * mw for mw in signals], [sign * mw for mw in outputs])
    assert rows["modified_mw"].to_list() == [sign * mw for mw in (20, 20, 21, 22, then)]


def test_after_a_gap_the_envelope_starts_afresh():
    rows = envelope([10] * 6 + [50] * 6, [12] * 6 + [47] * 6, [*range(6), *range(7, 13)])
    assert rows["error_mw"].to_list() == [*[None] * 5, 2, *[None] * 5, 3]


def table_day(**schedule):
    """The table's 21 complete rows are one interval of 126 s, at $3,600."""
    day = SupplierDay().unit(regulation_rate=20)
    end = day.at(14, second=126)
    day.add(
        "rt_shadow_prices",
        interval_end=end,
        region="NYCA",
        requirement="regulation",
        shadow_price=3600,
    )
    day.interval(0, performance_index=1, **schedule).tables["rt_schedules"][0]["interval_end"] = end
    day.samples(range(-24, 127, 6), lambda s: SIGNAL[s // 6 + 4], lambda s: OUTPUT[s // 6 + 4])
    return day


def test_a_regulator_pays_for_its_average_error_at_the_rate_that_it_sold():
    # 50 MW in five minutes is the table's 10 MW a minute. 25 / 21 = 1.1905 MW, for 126 s.
    result = table_day(regulation_mw=50).result(REINSTATED)
    assert paid(result, "regulation_deviation") == ["-150.00"]
    assert not notices(result, "deviation_gap")


def test_nothing_is_charged_unless_the_rule_is_on():
    day = table_day(regulation_mw=50).price(15, "regulation", rt=4)
    day.interval(15, hour=15, basepoint_mw=100, actual_mw=300)
    assert not {"regulation_deviation", "dispatch_deviation"} & set(day.result().lines["charge"])


def test_a_regulator_with_no_samples_is_reported_and_not_charged():
    day = table_day(regulation_mw=50).unit("DARK").price(15, "regulation", rt=4)
    result = day.interval(15, "DARK", hour=15, regulation_mw=5).result(REINSTATED)
    assert result.lines.filter(charge="regulation_deviation")["resource"].to_list() == ["UNIT"]
    assert "samples of DARK have gaps" in notices(result, "deviation_gap")[0][1]


@pytest.mark.parametrize(("index", "tolerance"), [("1", "10"), ("0.9", "8.1")])
def test_the_tolerances_of_a_1000_mw_unit(index, tolerance):
    day = SupplierDay().unit(uol_mw=1000).interval(15, basepoint_mw=500, actual_mw=400)
    day.add("control_area_indices", day=day.day, performance_index=index)
    assert column(day.result(REINSTATED).terms["dispatch_deviation"], "tolerance_mw") == [tolerance]


def test_the_three_examples_of_a_600_mw_unit_ramping_for_six_minutes():
    day = SupplierDay(minutes=6).price(14, "regulation", rt=1000)
    errors = {
        "EXAMPLE1": lambda second: Decimal("4.98") * (1 if second % 12 else -1),
        "EXAMPLE2": lambda second: Decimal("-6.38"),
        "EXAMPLE3": lambda second: Decimal("8.1"),
    }
    for name, error in errors.items():
        day.unit(name, uol_mw=600, regulation_rate=10)
        day.interval(0, name, basepoint_mw=100, actual_mw=100)
        day.interval(6, name, basepoint_mw=150, actual_mw=130)
        day.samples(range(6, 361, 6), 0, lambda s, e=error: min(100 + s // 6, 150) + e(s), name)
    result = day.result(REINSTATED)
    terms = result.terms["dispatch_deviation"].sort("resource")
    assert terms["resource"].to_list() == ["EXAMPLE2", "EXAMPLE3"]
    assert column(terms, "quantity") == ["-0.38", "-2.1"]
    assert paid(result, "dispatch_deviation") == ["-38.00", "-210.00"]


def test_without_samples_the_average_output_meets_the_average_ramp():
    # Two minutes into a five-minute ramp from 100 to 150, the average is 110. After a gap there
    # is no ramp.
    day = SupplierDay(minutes=2).interval(2, basepoint_mw=100, actual_mw=100)
    day.interval(4, basepoint_mw=150, actual_mw=100).interval(8, basepoint_mw=50, actual_mw=57)
    terms = day.result(REINSTATED).terms["dispatch_deviation"].sort("interval_end")
    assert column(terms, "average_error_mw") == ["10", "7"]


@pytest.mark.parametrize("batch_rows", [telemetry.BATCH_ROWS, 1])
def test_without_last_weeks_index_the_last_intervals_is_used(batch_rows, monkeypatch):
    # GOOD's index is 1 on 30 MW. POOR's margin is 5 × 2 MW and its index (10 − 5) / 10 + 0.1.
    monkeypatch.setattr(telemetry, "BATCH_ROWS", batch_rows)
    day = SupplierDay(minutes=5).unit(uol_mw=1000)
    for name, rate, sold, output in (("GOOD", 6, 30, 100), ("POOR", 2, 20, 105)):
        day.unit(name, regulation_rate=rate).interval(5, name, regulation_mw=sold)
        day.samples(range(-24, 301, 6), 100, output, name)
    for minute in (5, 10, 15):
        day.interval(minute, basepoint_mw=500, actual_mw=400)
    result = day.result(REINSTATED)
    terms = result.terms["dispatch_deviation"].sort("interval_end")
    assert column(terms, "control_area_index") == ["1", "0.9", "0.9"]
    assert notices(result, "no_control_area_index")


def test_an_exempt_unit_pays_no_deviation_charge():
    day = SupplierDay().price(14, "regulation", rt=4).unit("WIND")
    for name in ("UNIT", "WIND"):
        day.interval(15, name, basepoint_mw=100, actual_mw=125)
    day.add("exemptions", resource="WIND", exemption="new_renewable")
    assert day.charged("dispatch_deviation", rules=REINSTATED) == {("UNIT", 14): "-20.00"}

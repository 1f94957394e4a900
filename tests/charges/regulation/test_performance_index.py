"""The performance index from six-second data (attachment D)."""

import pytest

from settlement import InputError
from tests.charges.suppliers import SupplierDay, column, notices

FIVE_MINUTES = range(0, 301, 6)


@pytest.fixture
def day():
    """UNIT moves 2 MW a minute, so its margin in an interval is 10 MW."""
    return SupplierDay(minutes=5).unit(regulation_rate=2)


def indices(day, **rules):
    return day.result(rules or None).reports["performance_indices"]


def test_errors_above_and_below_add_up_and_the_index_stays_within_0_and_1(day):
    outputs = {
        "EXACT": 100,
        "HIGH": "100.5",
        "SWINGS": lambda second: "100.2" if second % 60 else "99.5",
        "WILD": 150,
    }
    for name, output in outputs.items():
        day.unit(name, regulation_rate=2).interval(5, name, regulation_mw=10)
        day.samples(FIVE_MINUTES, 100, output, name)
    result = day.result()
    report = result.reports["performance_indices"]
    assert column(report, "error_mw") == ["0", "5", "3.5", "500"]
    assert column(report, "performance_index") == ["1", "0.6", "0.75", "0"]
    assert set(report["index_source"]) == {"agc"}
    assert not notices(result, "telemetry_gap")


def test_a_check_sees_the_30_seconds_before_it_but_not_its_own_base_point(day):
    # The 104 at 60 s is itself left out of the check at 60 s, is the oldest base point of the
    # check at 90 s, and is too old for the one at 120 s.
    day.interval(5, regulation_mw=10).samples(
        FIVE_MINUTES,
        lambda second: 104 if second == 60 else 100,
        lambda second: {60: 101, 90: 104, 120: 102, 126: 190}.get(second, 100),
    )
    assert column(indices(day), "error_mw") == ["3"]


def test_a_check_on_the_boundary_belongs_to_the_interval_that_it_ends(day):
    day.interval(5, regulation_mw=10).interval(10, regulation_mw=10)
    day.samples(range(0, 601, 6), 100, lambda second: 104 if second == 300 else 100)
    assert column(indices(day), "performance_index") == ["0.7", "1"]


def test_a_given_index_wins_and_only_a_derived_one_is_scaled_by_time_regulating(day):
    day.interval(5, regulation_mw=10, performance_index="0.9", regulating_seconds=100)
    day.interval(10, regulation_mw=10, regulating_seconds=100)
    report = indices(day.samples(range(0, 601, 6), 100, "100.5"))
    assert column(report, "performance_index") == ["0.9", "0.2"]
    assert report["index_source"].to_list() == ["given", "agc"]


def test_the_grace_and_the_response_time_are_rules(day):
    day.interval(5, regulation_mw=10).samples(FIVE_MINUTES, 100, "100.5")
    report = indices(day, regulation={"index_grace": 0, "response_seconds": 60})
    assert column(report, "performance_index") == ["0.75"]


def test_gaps_are_reported_to_the_owner_and_marked_in_the_stored_index(day):
    for minute in (5, 10, 15, 20):
        day.interval(minute, regulation_mw=10)
    # Whole; one base point lost; half the checks lost; nothing at all.
    day.samples([second for second in range(0, 751, 6) if second != 312], 100, "100.5")
    result = day.result()
    report = result.reports["performance_indices"]
    assert column(report, "checks_made") == ["10", "10", "5", "0"]
    assert column(report, "performance_index") == ["0.6", "0.6", "0.85", "1"]
    assert report["index_source"].to_list() == ["agc", "agc", "agc", "assumed"]
    ((owner, message),) = notices(result, "telemetry_gap")
    assert owner == "GEN"
    assert "3 intervals, the first ending 2024-06-03T14:10:00-04:00" in message


def test_one_units_base_points_never_serve_another(day):
    day.unit("NEXT", regulation_rate=2).interval(5, regulation_mw=10)
    day.samples(range(0, 30, 6), 0, 0, "NEXT").samples([30], 100, 100)
    assert column(indices(day), "checks_made") == ["0"]


def test_the_closing_midnight_is_the_next_days_and_so_no_gap(day):
    day.interval(60, hour=23, regulation_mw=10).samples(range(3300, 3601, 6), 100, 101, hour=23)
    result = day.result()
    assert column(result.reports["performance_indices"], "error_mw") == ["9"]
    assert not notices(result, "telemetry_gap")


def test_the_order_of_rows_does_not_matter(day):
    day.interval(5, regulation_mw=10).samples(reversed(FIVE_MINUTES), lambda s: s, lambda s: s - 31)
    assert column(indices(day), "error_mw") == ["10"]


def test_telemetry_needs_a_rate_and_regulating_time_must_fit(day):
    day.unit().interval(5, regulation_mw=10, regulating_seconds=301).samples([0], 1, 1)
    with pytest.raises(InputError, match=r"(?s)UNIT has agc rows.*longer than its interval of 300"):
        day.result()

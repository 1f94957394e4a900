"""Wall times in the repeated autumn hour, and stamps that have lost their seconds."""

import pytest

from settlement import InputError
from tests.support import iso

AUTUMN = "2024-11-03"


def lbmps(read, rows, header="interval_end,location,lbmp", day=AUTUMN):
    text = "\n".join([header, *(f"{row},{n}" for n, row in enumerate(rows))])
    table = read("rt_lbmps.csv", text, day).sort("lbmp")
    return [iso(stamp)[11:] for stamp in table["interval_end"]]


def test_the_order_of_rows_within_their_key_decides(read):
    rows = [f"{AUTUMN} {time},{zone}" for zone in "AB" for time in ("01:30", "01:00", "01:30")]
    assert lbmps(read, rows) == ["01:30:00-04:00", "01:00:00-05:00", "01:30:00-05:00"] * 2


def test_a_sparse_series_is_placed_by_a_file_in_time_order(read):
    rows = [f"{AUTUMN} {row}" for row in ("01:10,A", "01:50,A", "01:10,A", "01:20,B")]
    assert lbmps(read, rows)[-1] == "01:20:00-05:00"


def test_a_time_zone_column_decides_whatever_the_order(read):
    rows = [f"{AUTUMN} 01:30,est,A", f"{AUTUMN} 01:30,EDT,A"]
    found = lbmps(read, rows, "interval_end,Time Zone,location,lbmp")
    assert found == ["01:30:00-05:00", "01:30:00-04:00"]


@pytest.mark.parametrize(
    "times",
    [["01:30"], ["02:30", "01:30", "01:30", "00:30"], ["01:00", "01:00", "01:30", "01:30"]],
    ids=["once", "newest first", "sorted by wall time"],
)
def test_an_order_that_cannot_tell_is_rejected(times, read):
    with pytest.raises(InputError, match="Add a time_zone column"):
        lbmps(read, [f"{AUTUMN} {time},A" for time in times])


@pytest.mark.parametrize(
    ("times", "reason"),
    [(["13:05", "13:05"], "repeats an earlier row's stamp"), (["13:05", "13:06"], "off the five")],
)
def test_lost_seconds_are_rejected(times, reason, read):
    with pytest.raises(InputError, match=reason):
        lbmps(read, [f"4/13/2024 {time},A" for time in times], day="2024-04-13")

"""Five-minute rows, start stamps and the six-second signal, against NYISO's uneven intervals."""

from decimal import Decimal

import pytest

from settlement import InputError, read_day, settle_day
from tests.sources.saving import save
from tests.support import MarketDay, iso

DAY = "2024-06-03"
FIVE = "five_minute_rows = true"
SIGNAL = "movement_from_agc = true"


@pytest.fixture
def source(tmp_path):
    """Regulation is $36 in real time from 14:00. NYISO has a stamp at 14:07, and in place of
    14:15 one at 14:16."""
    day = MarketDay(minutes=5).price(14, "regulation", rt=36).price(14, "movement", rt=1)
    day.tables["resources"][0]["regulation_rate"] = 100
    prices = day.tables["rt_shadow_prices"]
    for row in [*prices]:
        if row["interval_end"] == day.at(14, 10):
            prices.append(row | {"interval_end": day.at(14, 7)})
        elif row["interval_end"] == day.at(14, 15):
            row["interval_end"] = day.at(14, 16)
    del day.tables["rt_schedules"]
    day.write(tmp_path)

    def write(header, rows, mapping="", **others):
        lines = "".join(f"UNIT,{DAY} 14:{row}\n" for row in rows)
        files = {"rt_schedules.csv": f"Unit,{header}\n{lines}", "mapping.toml": mapping}
        return save(tmp_path, files | {f"{name}.csv": text for name, text in others.items()})

    return write


def by_minute(source, *columns):
    rows = read_day(DAY, source)["rt_schedules"].select("interval_end", *columns).rows()
    return {iso(end)[14:16]: tuple(figures) for end, *figures in rows}


@pytest.mark.parametrize(
    ("stamp", "minutes"),
    [("interval_end", ("10", "15", "20")), ("interval_start", ("05", "10", "15"))],
)
def test_five_minute_rows_are_spread_by_seconds(stamp, minutes, source):
    rows = [
        f"{minute}:00,{cells}"
        for minute, cells in zip(minutes, ("10,5", "12,10", "18,20"), strict=True)
    ]
    folder = source(f"{stamp},Reg,Mileage", rows, FIVE)
    # From 14:10 to 14:16 there are five minutes of 12 MW and one of 18.
    assert by_minute(folder, "regulation_mw", "movement_mw") == {
        "07": (10, 2),
        "10": (10, 3),
        "16": (13, 14),
        "20": (18, 16),
    }
    # (10 + 12 + 18) MW × 5/60 h × $36, and 35 MW of movement at $1.
    assert settle_day(DAY, folder).lines["amount"].to_list() == [120, 35]


def test_start_stamps_may_follow_nyisos_own_intervals(source):
    folder = source("interval_start,Reg", ["05:00,1", "07:00,2", "10:00,3"])
    assert by_minute(folder, "regulation_mw") == {"07": (1,), "10": (2,), "16": (3,)}


def test_a_schedule_may_stop_at_a_stamp_off_the_grid(source):
    folder = source("interval_end,Reg", ["05:00,10", "07:00,10"])
    assert settle_day(DAY, folder).lines["amount"].to_list() == [42]


@pytest.mark.parametrize(
    ("stamp", "minutes", "mapping", "reason"),
    [
        ("interval_end", ["05", "10"], "", "ending 2024-06-03T14:07.*five_minute_rows = true"),
        ("interval_start", ["00", "05"], "", "ending 2024-06-03T14:10.*five_minute_rows = true"),
        ("interval_end", ["15"], "", "is not the end of an.*five_minute_rows = true"),
        ("interval_start", ["15"], "", "is not the start of an.*five_minute_rows = true"),
        ("interval_end", ["07", "10"], FIVE, "is not on the five-minute grid"),
        ("interval_end", ["15"], FIVE, "covers only part of NYISO's interval of 360 s"),
    ],
)
def test_rows_that_do_not_fit_the_intervals_are_rejected(stamp, minutes, mapping, reason, source):
    folder = source(f"{stamp},Reg", [f"{minute}:00,10" for minute in minutes], mapping)
    with pytest.raises(InputError, match=reason) as error:
        settle_day(DAY, folder)
    assert len(error.value.problems) == 1


def signal(lost=()):
    """From 14:00 to 14:07 it alternates between 20 and 20.5 MW: 0.5 MW every six seconds."""
    rows = (
        f"UNIT,{DAY} 14:{n // 10:02}:{n % 10 * 6:02},{20 + n % 2 / 2},20\n"
        for n in range(71)
        if n not in lost
    )
    return "Unit,Timestamp,agc_mw,actual_mw\n" + "".join(rows)


@pytest.mark.parametrize(
    ("second_row", "mapping", "meant"),
    [
        ("07:00,10,,20", SIGNAL, (25, 10)),
        ("07:00,10,,17", SIGNAL, (25, 7)),
        ("07:00,10,,50", SIGNAL, (25, 0)),
        ("07:00,10,1.5,20", f"{SIGNAL}\nblank_mw = 0", (25, Decimal("1.5"))),
        ("07:00,0,,20", SIGNAL, (25, None)),
        ("07:00,10,,20", "", (None, None)),
    ],
)
def test_movement_is_the_signals_changes_less_the_base_points(second_row, mapping, meant, source):
    rows = ["05:00,10,,20", second_row]
    folder = source("interval_end,Reg,Mileage,Base point", rows, mapping, agc=signal())
    assert by_minute(folder, "movement_mw") == {"05": meant[:1], "07": meant[1:]}


def test_calculated_movement_is_marked_unverified_and_needs_its_samples(source):
    result = settle_day(DAY, source("interval_end,Reg", ["05:00,10"], SIGNAL, agc=signal([7, 8])))
    assert result.lines.filter(charge="regulation_movement")["amount"].to_list() == [24]
    assert any(
        "unverified formula" in notice and "no basepoint_mw" in notice for notice in result.notices
    )
    with pytest.raises(InputError, match="too few to calculate its movement"):
        read_day(DAY, source("interval_end,Reg", ["05:00,10"], SIGNAL, agc=signal(range(9, 19))))
    rows = ["05:00,10,20", "07:00,10,"]
    with pytest.raises(InputError, match="column basepoint_mw, value '': is empty"):
        read_day(DAY, source("interval_end,Reg,Base point", rows, SIGNAL, agc=signal()))

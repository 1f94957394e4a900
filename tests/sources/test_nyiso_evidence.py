"""Only positive evidence makes a file a price, and only a known name makes a column one."""

from datetime import date

import pytest

from settlement import InputError, read_day
from settlement.sample.public_files import public_tables
from tests.sources.saving import fates, save
from tests.sources.test_nyiso import DAILY, PRICES
from tests.support import iso

DAY = "2024-06-03"
LBMP = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n06/03/2024 {},{},1,45,0\n"
HOURLY, DISPATCHED = LBMP.format("01:00", "HILL"), LBMP.format("01:05:00", "HILL")
QUARTERS = DAILY.replace("00:06:38", "00:15:00")
DAY_AHEAD = DAILY.replace("00:06:38", "01:00").replace("Movement ($/MW)", "Remark")
CUSTOM = "{0},Zone Name,Zone PTID,{1} Zonal LBMP\n2024/06/03 01:00:00,WEST,1,45\n"
GRIDSTATUS = (
    "Time,Interval Start,Interval End,Market,Location,Location Type,LMP\n"
    ",2024-06-03 01:00:00-04:00,2024-06-03 02:00:00-04:00,{},WEST,Zone,45\n"
)


@pytest.mark.parametrize(
    ("name", "content", "table"),
    [
        ("20240603damlbmp_gen.csv", HOURLY, "da_lbmps"),
        ("Copy of 20240603damlbmp_gen (1).csv", HOURLY, "da_lbmps"),
        ("damlbmp/2024-06-03.csv", HOURLY, "da_lbmps"),
        ("Day-ahead energy.csv", HOURLY, "da_lbmps"),
        ("energy.csv", DISPATCHED, "rt_lbmps"),
        ("reserves.csv", DAY_AHEAD, "da_posted_prices"),
        ("OASIS_a.csv", CUSTOM.format("Eastern Date Hour", "DAM"), "da_lbmps"),
        ("OASIS_b.csv", CUSTOM.format("RTD End Time Stamp", "RTD"), "rt_lbmps"),
        ("lmp.csv", GRIDSTATUS.format("DAY_AHEAD_HOURLY"), "da_lbmps"),
        ("20240603rtlbmp_gen.csv", HOURLY, None),
        ("20240603damlbmp_gen_refbus.csv", HOURLY, None),
        ("20240603hamlbmp_zone.csv", DISPATCHED, None),
        ("20240603rtcasp.csv", QUARTERS, None),
        ("20240603unheard.csv", DAILY, None),
        ("realtime_zone_lbmp.csv", DISPATCHED, None),
        ("energy.csv", HOURLY, None),
        ("Realtime.csv", "Unit,Date,HE,Reg\n", None),
        ("my sums.csv", "Time Stamp,LBMP\n06/03/2024 01:05:00,45\n", None),
        ("reserves.csv", QUARTERS, None),
        ("RT reserves by hour.csv", DAY_AHEAD, None),
        ("energy.csv", LBMP.format("01:05:00", "NYISO_LBMP_REFERENCE"), None),
        ("OASIS_c.csv", CUSTOM.format("Eastern Date Hour", "TWI"), None),
        ("OASIS_d.csv", CUSTOM.format("RTC End Time Stamp", "RTC"), None),
        ("lmp.csv", GRIDSTATUS.format("REAL_TIME_HOURLY"), None),
        ("20240601rtlbmp_gen_csv.zip", "cut off", None),
        ("OASIS_Real_Time_Commitment_Zonal_LBMP.csv", "<html>", None),
    ],
    ids=lambda value: value if value and "\n" not in value else "",
)
def test_what_a_file_is_taken_for(name, content, table, tmp_path, caplog):
    tables = read_day(DAY, save(tmp_path, {name: content}))
    assert {name: rows.height for name, rows in tables.items()} == ({table: 1} if table else {})
    assert ("Skipped" in caplog.text and name in caplog.text) == (table is None)


def test_a_file_known_only_by_its_stamps_yields_to_one_with_nyisos_name(tmp_path):
    save(tmp_path, {"20240603rtasp.csv": DAILY, "doubled.csv": DAILY.replace(",9,", ",18,")})
    assert read_day(DAY, tmp_path)["rt_posted_prices"]["regulation"].to_list() == [9]
    assert "20240603rtasp.csv has both" in fates(tmp_path)["doubled.csv"]


def test_the_mapping_can_vouch_for_a_file(tmp_path):
    save(tmp_path, {"energy.csv": HOURLY, "mapping.toml": '[sheets]\nda_lbmps = "energy"'})
    assert read_day(DAY, tmp_path)["da_lbmps"]["lbmp"].to_list() == [45]


@pytest.mark.parametrize("place", [0, 4, 9])
@pytest.mark.parametrize(
    "added", ["Regulation MW", "Regulation Capacity", "Unit Name", "10 Min Spin Pay", "Version"]
)
def test_an_added_column_is_no_price(added, place, read, caplog):
    rows = [line.split(",") for line in DAILY.splitlines()]
    for number, row in enumerate(rows):
        row.insert(place, "77" if number else added)
    table = read("20240603rtasp.csv", "\n".join(map(",".join, rows)))
    assert table.select("zone", *PRICES[:4]).rows() == [("G", 4, 3, 2, 9)]
    assert f"column {added}" in caplog.text


def test_gridstatus_real_time_prices_go_by_their_end_and_have_no_movement(read):
    table = read(
        "nyiso_as_prices.csv",
        ",Interval Start,Interval End,Zone,10 Min Spin Reserves,10 Min Non-Spin Reserves,"
        "30 Min Reserves,Regulation Capacity\n"
        "0,2024-06-03 00:00:00-04:00,2024-06-03 00:05:00-04:00,WEST,4.0,3.0,2.0,9.0\n"
        "1,2024-06-03 00:01:38-04:00,2024-06-03 00:06:38-04:00,WEST,5.0,3.0,2.0,9.0\n",
    )
    assert [iso(end)[11:19] for end in table["interval_end"]] == ["00:05:00", "00:06:38"]
    assert table.select(PRICES).rows() == [(4, 3, 2, 9, None), (5, 3, 2, 9, None)]


def log(*calls):
    rows = [f"06/03/2024 {at},NYISO has {what} pickup." for at, what in calls]
    return "\n".join(["Timestamp,Message", "06/03/2024 00:00:00,Start of day", *rows])


BEGIN, END = "initiated reserve", "terminated reserve"


@pytest.mark.parametrize(
    ("calls", "spans", "unpaired"),
    [
        ([("13:42:57", BEGIN), ("13:50:01", END)], ["13:42:57 13:50:01"], 0),
        ([("13:50:01", END), ("13:42:57", BEGIN)], ["13:42:57 13:50:01"], 0),
        ([("13:00:00", BEGIN), ("13:05:00", BEGIN), ("13:12:00", END)], ["13:00:00 13:12:00"], 0),
        ([("09:00:00", BEGIN), ("13:05:00", BEGIN), ("13:12:00", END)], ["13:05:00 13:12:00"], 1),
        ([("09:00:00", BEGIN), ("13:12:00", END)], [], 2),
        ([("00:04:00", END), ("23:55:00", BEGIN)], ["00:00:00 00:04:00", "23:55:00 00:00:00"], 0),
        ([], [], 0),
    ],
    ids=["pair", "newest first", "called again", "end lost", "both lost", "midnight", "quiet"],
)
def test_the_event_log_gives_pickups(calls, spans, unpaired, read, caplog):
    events = read("20240603RealTimeEvents.csv", log(*calls))
    assert [f"{iso(a)[11:19]} {iso(b)[11:19]}" for a, b in events["start", "end"].rows()] == spans
    assert caplog.text.count("has no matching message") == unpaired


def test_your_own_event_stands_in_place_of_the_logs(tmp_path):
    calls = [("13:00:10", BEGIN), ("13:09:00", END)]
    calls += [("15:00:00", "initiated max gen"), ("15:09:00", "terminated max gen")]
    own = "kind,start,end,large_event\nreserve_pickup,2024-06-03 13:00,2024-06-03 13:10,yes\n"
    events = read_day(DAY, save(tmp_path, {"log.csv": log(*calls), "events.csv": own}))["events"]
    assert events["kind", "large_event"].rows() == [
        ("max_gen_pickup", None),
        ("reserve_pickup", True),
    ]


def test_a_file_with_nyisos_name_and_other_headers_is_rejected(read):
    with pytest.raises(InputError, match="has another report's headers"):
        read("20240603damasp.csv", HOURLY)


def test_a_sample_is_built_around_flawed_zonal_loads(tmp_path):
    hours = [0, 1, 1, *range(2, 24)]
    loads = [{5: "-20", 6: ""}.get(n, 100 + n) for n in range(25)]
    rows = [f"10/29/2006 {h:02}:00:00,EDT,WEST,1,{mw}" for h, mw in zip(hours, loads, strict=True)]
    files = {
        "20061029palIntegrated.csv": "\n".join(
            ["Time Stamp,Time Zone,Name,PTID,Integrated Load", *rows]
        ),
        "20061029damasp.csv": DAY_AHEAD.replace("06/03/2024", "10/29/2006"),
        "20061029rtasp.csv": DAILY.replace("06/03/2024", "10/29/2006"),
    }
    notices = []
    real = public_tables(save(tmp_path, files), date(2006, 10, 29), notices.append)
    assert real["zonal_loads"]["load_mwh"].to_list() == [
        104 if n in (5, 6) else 100 + n for n in range(25)
    ]
    assert "out of season" in " ".join(notices)
    assert "a negative load or none in 2 of" in notices[-1]

"""One company's schedules: its own names, only what it sells, and a row per hour."""

import re
from datetime import date
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pytest

from settlement import InputError, read_day, settle_day
from settlement.rulebook.loader import load_rules
from tests.sources.saving import as_workbook, lines, rows_of, save
from tests.support import MarketDay, amounts

DAY = "2024-06-03"
AWARD = "resource,hour_start,{}\nUNIT,2024-06-03 14:00,{}\n".format


def totals(found):
    by_charge = {}
    for (_, _, charge, _), amount in found.items():
        by_charge[charge] = by_charge.get(charge, 0) + Decimal(amount)
    return {charge: amount for charge, amount in by_charge.items() if amount}


@pytest.fixture
def priced():
    """At 14:00 regulation is $10 day-ahead and $20 in real time. An extra stamp splits the first
    quarter hour, and movement is $3 until then and $1 after."""
    day = MarketDay().price(14, "regulation", da=10, rt=20).price(14, "movement", rt=1)
    for requirement, price in (("regulation", 20), ("movement", 3)):
        stamp = {"interval_end": day.at(14, 6), "region": "NYCA"}
        day.add("rt_shadow_prices", **stamp, requirement=requirement, shadow_price=price)
    return day


def settled(day, **tables):
    frames = {name: pl.read_csv(text.encode(), infer_schema=False) for name, text in tables.items()}
    return settle_day(DAY, day.frames() | frames)


def test_hourly_rows_hold_in_each_interval_and_spread_movement_by_seconds(priced):
    result = settled(
        priced,
        da_schedules=f"Unit,Date,HE,Reg MW\nUNIT,{DAY},15,10\n",
        rt_schedules=f"Unit,Date,HE,Reg MW,Mileage,PI\nUNIT,{DAY},15,12,100,1\n",
    )
    # 10 MW × $10; 2 MW × $20; a tenth of 100 MW at $3, and the rest at $1.
    assert totals(amounts(result.lines)) == {
        "regulation_day_ahead": 100,
        "regulation_balancing": 40,
        "regulation_movement": 120,
    }
    assert sum("has hourly rows" in notice for notice in result.notices) == 1


def test_no_movement_is_lost_in_spreading_it(tmp_path):
    save(
        MarketDay(minutes=5).write(tmp_path),
        {f"{DAY}/rt_schedules.csv": AWARD("reg,mileage", "1,1")},
    )
    movement = read_day(DAY, tmp_path)["rt_schedules"]["movement_mw"]
    assert (movement.sum(), set(movement)) == (1, {Decimal("0.0833"), Decimal("0.0834")})


def test_ends_of_hours_are_hourly_rows_but_one_last_interval_is_not(priced):
    rows = "resource,interval_end,regulation_mw\nUNIT,2024-06-03 15:00,4\n"
    for more, paid in (("", 20), ("UNIT,2024-06-03 16:00,0\n", 80)):
        found = totals(amounts(settled(priced, rt_schedules=rows + more).lines))
        assert found == {"regulation_balancing": paid}


@pytest.mark.parametrize(
    ("rows", "reason", "may_yet_arrive"),
    [
        (AWARD("spin_mw", 0), "has no regulation_mw, though UNIT has a day-ahead award", False),
        (f"Unit,Date,product,HE15\nUNIT,{DAY},spin,0\n", "has no regulation_mw, though", False),
        (f"Unit,Date,HE,Reg\nUNIT,{DAY},16,10\n", "nor in 4 more of that hour", True),
        ("Unit,Date,HE,Reg\n" + f"UNIT,{DAY},15,10\n" * 4, "If the rows are intervals", False),
        (AWARD("Reg", 10).replace("14:00", "14:15"), "If the rows are intervals", False),
        (AWARD("Reg,Mileage", "10,-1"), "must be a number from 0", False),
        (AWARD("Reg,Spin", ","), "like 1 more MW cells.*blank_mw = 0", False),
        (AWARD("Reg,Reg MW", "10,10"), "appears twice, as 'Reg' and 'Reg MW'", False),
        (AWARD("Reg,Spin Awd", "10,5"), "'Spin Awd' may be meant for it", False),
        (AWARD("Reg $", 10), "is missing. Add each that is sold", False),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_one_cause_gives_one_error(rows, reason, may_yet_arrive, priced):
    with pytest.raises(InputError, match=reason) as error:
        settled(priced, da_schedules=AWARD("regulation_mw", 10), rt_schedules=rows)
    assert (len(error.value.problems), error.value.late) == (1, may_yet_arrive)


@pytest.mark.parametrize(
    ("headers", "mapping"),
    [
        ("regulation_mw,Regulation MW", ""),
        ("Regulation MW,Reg MW", ""),
        ("DA Reg (MW),Reg ($/MWh)", ""),
        ("Reg Cap,Reg MW", '[columns]\nregulation_mw = ["Other", "reg cap"]'),
        ("Mine,regulation_mw", '[columns.da_schedules]\nregulation_mw = "Mine"'),
        ("Reg,Spin Awd", 'ignore = "spin *"'),
    ],
)
def test_the_surer_header_wins_wherever_it_stands(headers, mapping, tmp_path):
    for order in (1, -1):
        text = AWARD(",".join(headers.split(",")[::order]), ",".join(["7", "99"][::order]))
        table = read_day(DAY, save(tmp_path, {"da_schedules.csv": text, "mapping.toml": mapping}))
        assert table["da_schedules"]["regulation_mw", "spin_mw"].rows() == [(7, 0)]


def test_blank_mw_fills_schedules_but_no_limit_or_meter(tmp_path):
    files = {"mapping.toml": "blank_mw = 0", "da_schedules.csv": AWARD("spin,energy", ",")}
    assert read_day(DAY, save(tmp_path, files))["da_schedules"]["spin_mw", "energy_mw"].rows() == [
        (0, None)
    ]
    save(tmp_path, {"resources.csv": "resource,participant,zone,uol_mw\nUNIT,GEN,A,\n"})
    with pytest.raises(InputError, match="column uol_mw, value '': is empty"):
        read_day(DAY, tmp_path)


@pytest.mark.parametrize(
    ("mapping", "reason"),
    [
        ("participant = ACME", "is not TOML"),
        ("blank_mw = 5", "can only have blank_mw = 0"),
        ("blanks_mw = 0", "Did you mean blank_mw"),
        ('[sheets]\nAwards = "da_schedules"', 'Write da_schedules = "Awards"'),
        ('[sheets]\nloads = "A"\nbids = "a"', "for both loads and bids"),
        ('[columns]\nregulation = 5\nspin_mv = "S"', "Did you mean spin_mw"),
        ("[columns]\nblank_mw = 0", "Move it to the top"),
    ],
)
def test_a_faulty_mapping_is_rejected(mapping, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        read_day(DAY, save(tmp_path, {"mapping.toml": mapping}))


def test_a_bills_mapping_of_the_same_name_is_skipped(tmp_path, caplog):
    bills = '[columns]\nperiod_start = "Date"\n[charges]\nA = "spin_day_ahead"'
    assert read_day(DAY, save(tmp_path, {"mapping.toml": bills})) == {}
    assert "is a bill's mapping" in caplog.text


def test_one_owner_needs_no_participants_but_a_market_still_waits_for_them(day):
    del day.tables["participants"]
    with pytest.raises(InputError, match=r"Add participants\.csv") as error:
        day.settle()
    assert error.value.late
    del day.tables["loads"]
    assert day.settle().lines["participant"].unique().to_list() == ["GEN"]


def test_a_few_units_loads_are_warned_of_bearing_the_whole_pool(day, tmp_path):
    def is_warned():
        return any("charged the whole pool" in notice for notice in day.settle().notices)

    assert not is_warned()
    for row in day.tables.pop("da_shadow_prices"):
        prices = {"spin": 5, "nonsync": 0, "reserve30": 0, "regulation": 0}
        day.add("da_posted_prices", hour_start=row["hour_start"], zone="A", **prices)
    assert is_warned()
    own = settle_day(DAY, save(day.write(tmp_path), {"mapping.toml": 'participant = "LSE"'}))
    assert not any("charged the whole pool" in notice for notice in own.notices)
    for n in range(20):
        day.add("resources", resource=f"U{n}", participant="GEN", zone="A", uol_mw=1)
    assert not is_warned()


def printed_mapping(done):
    return re.search(r"# Best guesses.*?\n\n", done.out, re.S)[0]


def test_the_mapping_that_check_prints_is_enough_to_settle(priced, cli, tmp_path):
    header = ["Asset", "Trade Dt", "HE", "Reg Cap", "Spin Awd"]
    sheets = {
        "Fleet": [["Asset", "Area", "Nameplate"], ["UNIT", "WEST", 50]],
        "Day Ahead": [header, ["UNIT", date(2024, 6, 3), 15, 10, None]],
        "Actuals": [[*header, "Score"], ["UNIT", date(2024, 6, 3), 15, 12, None, 1]],
        "Budget": [["Item", "Cost"], ["Tea", 3]],
    }
    prices = {f"{n}.csv": rows_of(rows) for n, rows in priced.frames().items() if "prices" in n}
    source = save(tmp_path / "source", {"Ours.xlsx": as_workbook(sheets), **prices})
    mapping = printed_mapping(cli("check", DAY, "--source", source, ok=False))
    found = lines(save(source, {"mapping.toml": mapping}))
    assert totals(found) == {"regulation_day_ahead": 100, "regulation_balancing": 40}
    assert "Best guesses" not in cli("check", DAY, "--source", source).out


def test_a_companys_own_workbook_settles_as_its_reshaped_copy_does(shared, cli, tmp_path):
    day, analyst = "2024-04-13", shared / "faults" / "analyst"
    prices = {path.name: path.read_bytes() for path in (shared / "nyiso" / day).iterdir()}
    reshaped = {path.name: path.read_bytes() for path in (analyst / "reshaped").iterdir()}
    book = {"April schedules.xlsx": (analyst / "April schedules.xlsx").read_bytes()}
    source = save(tmp_path / "own", prices | book)
    mapping = printed_mapping(cli("check", day, "--source", source, ok=False))
    assert len(mapping.splitlines()) <= 10

    ours, theirs = (
        {key[1:]: amount for key, amount in lines(folder, day).items()}
        for folder in (
            save(source, {"mapping.toml": mapping}),
            save(tmp_path / "b", prices | reshaped),
        )
    )
    # The copy gave no movement to that hour's two intervals off the five-minute grid.
    spread_otherwise = ("BESS1", "regulation_movement", f"{day}T13:00:00-04:00")
    assert ours.keys() == theirs.keys()
    assert {key for key in ours if ours[key] != theirs[key]} <= {spread_otherwise}


def test_the_sample_workbook_settles_and_its_prices_serve_no_real_unit(cli, tmp_path):
    path = tmp_path / "mine.xlsx"
    cli("sample", path)
    assert "already exists" in cli("sample", path, ok=False).err
    found = totals(amounts(settle_day(DAY, path).lines))
    assert found["regulation_day_ahead"] == 10 * 10 * 24
    assert found["nonsync_day_ahead"] == 40 * 4 * 8

    book = openpyxl.load_workbook(path)
    explained = {row[0] for row in book["Read me"].values if row[1]}
    for name in ("resources", "da_schedules", "rt_schedules"):
        assert {cell.value for cell in book[name][1]} <= explained
        for cell in book[name]["A"]:
            cell.value = cell.value.removeprefix("EXAMPLE_")
    book.save(path)
    with pytest.raises(InputError, match="or NYISO's damasp file"):
        settle_day(DAY, path)


class ArrowTable:
    def __init__(self, frame):
        self.frame = frame

    def __arrow_c_stream__(self, requested_schema=None):
        return self.frame.__arrow_c_stream__(requested_schema)


def test_pandas_and_arrow_tables_are_read_as_polars_frames_are(day):
    frames = {name: ArrowTable(frame) for name, frame in day.frames().items()}
    hour = pd.to_datetime(["2024-06-03 14:00"]).tz_localize("America/New_York")
    awards = {"hour_start": hour, "spin_mw": [10.0], "energy_mw": [float("nan")], 7: [object()]}
    frames["da_schedules"] = pd.DataFrame(awards, pd.Index(["UNIT"], name="resource"))
    frames["resources"] = pd.DataFrame(day.tables["resources"]).convert_dtypes()
    found = totals(amounts(settle_day(DAY, frames).lines))
    assert found == {"spin_day_ahead": 50, "reserve_charge": -50}


def test_an_overlay_names_regions_and_zones_in_any_case():
    overlay = {
        "regions": {"hudson": {"within": "seny", "zones": ["g", "Millwd"], "paid_as": "Seny"}},
        "demand_curves": {"Hudson": {"Total30": [{"price": 40}]}, "nyca": {"spin": [{"price": 9}]}},
    }
    rules = load_rules(date(2024, 6, 3), overlay)
    hudson = rules.regions["HUDSON"]
    assert (hudson.within, hudson.zones, hudson.paid_as) == ("SENY", ("G", "H"), "SENY")
    assert rules.demand_curves["HUDSON", "total30"][0].price == 40
    assert rules.demand_curves["NYCA", "spin"][0].price == 9

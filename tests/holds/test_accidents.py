"""Valid files with wrong amounts are held, and each hold clears as its resolution says."""

import shutil

import pytest

from tests.holds.market import LAST, NEW, WEEK, commands_in, holds, plain


def in_kwh(day):
    return plain(day, loads=(("LSE", 100_000), ("TOWN", 300)))


def without(table):
    def make(day):
        market = plain(day)
        del market.tables[table]
        return market

    return make


def free(day):
    market = plain(day, price=0)
    return market.price(9, "spin", da=0, region="LI").price(17, "spin", da=0, region="LI")


# The dollars are those of a plain day, $4,000, scaled by the accident.
ACCIDENTS = {
    "a load in kWh": (in_kwh, "unusual-quantity:2024-06-11:LSE", "4000.00"),
    "awards in kW": (
        lambda day: plain(day, mw=100_000),
        "impossible-input:2024-06-11:da_schedules",
        "4000000.00",
    ),
    "prices in cents": (
        lambda day: plain(day, price=2000),
        "impossible-input:2024-06-11:da_shadow_prices",
        "800000.00",
    ),
    "prices of zero": (free, "unusual-quantity:2024-06-11:da_shadow_prices", "4000.00"),
    "awards doubled": (
        lambda day: plain(day, mw=200),
        "unusual-quantity:2024-06-11:da_schedules.spin_mw",
        "4000.00",
    ),
    "a load lost": (
        lambda day: plain(day, loads=[("TOWN", 300)]),
        "unusual-quantity:2024-06-11:LSE",
        "1000.00",
    ),
}


@pytest.mark.parametrize(("make", "held", "dollars"), ACCIDENTS.values(), ids=ACCIDENTS)
def test_a_bad_day_is_held_until_its_files_are_fixed(make, held, dollars, source, night, cli, home):
    make(NEW).write(source)
    assert len(night(NEW, ok=False).alerts) == 1
    hold = holds(cli, NEW)[held]
    assert hold["dollars"] == dollars
    assert f"({NEW}/" in hold["message"], "it names the file"
    assert not (home / "outbox" / str(NEW)).exists()
    assert held in cli("invoice", "--through", NEW, "--strict", ok=False).err

    plain(NEW).write(source)
    cli(*commands_in(hold["resolution"], source)[0])
    assert holds(cli) == {}
    night(NEW)
    assert len(list((home / "outbox" / str(NEW)).iterdir())) == 4
    billed = cli("invoice", "--through", NEW, "--strict", "--format", "csv").rows
    assert {row["participant"]: row["total"] for row in billed}["LSE"] == "-9000.00"


def test_a_hold_says_what_it_saw_and_the_other_days_go_on(source, night, cli, home):
    in_kwh(NEW).write(source)
    plain("2024-06-12").write(source)
    [alert] = night("2024-06-12", ok=False).alerts
    assert "LSE's load on June 11 is 1,000 times its usual 2,400 MWh: $4,000 at stake" in alert
    assert [path.name for path in (home / "outbox").glob("2024-*")] == ["2024-06-12"]


def test_a_second_bad_day_is_not_excused_by_the_first(source, night, cli):
    for day in (NEW, "2024-06-12"):
        in_kwh(day).write(source)
    night("2024-06-12", ok=False)
    assert [hold["period"] for hold in holds(cli).values()] == [str(NEW), "2024-06-12"]


def test_a_half_copied_file_that_loses_a_newcomer_is_held(source, night, cli):
    joined = plain(NEW).add("participants", participant="COOP", name="Sample Co-op").load("COOP")
    joined.write(source)
    night(NEW)
    lost = plain("2024-06-12")
    lost.tables["participants"] = joined.tables["participants"]
    lost.write(source)
    night("2024-06-12", ok=False)
    assert list(holds(cli)) == ["unusual-quantity:2024-06-12:COOP"]


def test_a_participant_that_left_does_not_excuse_lost_rows(source, night, cli):
    market = plain(NEW, loads=[("TOWN", 300)])
    market.tables["participants"][1]["valid_to"] = LAST
    market.tables["loads"] = market.tables["loads"][:14]
    market.write(source)
    assert "TOWN" in night(NEW, ok=False).said
    assert any(hold["period"] == str(NEW) for hold in holds(cli).values())


def test_a_load_that_is_there_twice_is_rejected(source, night):
    market = plain(NEW).load("LSE", 100, district="UPSTATE")
    market.write(source)
    assert "district" in night(NEW, ok=False).said


def test_a_forgotten_overlay_is_held_and_clears_when_it_is_back(source, night, cli, tmp_path):
    (overlay := tmp_path / "rules.toml").write_text('regions.LI.paid_as = "LI"')
    night(LAST, rules=str(overlay), look_back=1, ok=False)
    cli("holds", "waive", "changed-basis", "--reason", "Long Island has its own price")
    night(LAST, rules=str(overlay), look_back=1)

    night(LAST, look_back=1, ok=False)
    # PEAKER's 200 MWh lose Long Island's $2.
    found = {name: hold["dollars"] for name, hold in holds(cli).items()}
    assert found == {f"changed-basis:{day}:rules": "400.00" for day in WEEK[-2:]}
    night(LAST, rules=str(overlay), look_back=0)
    assert holds(cli) == {}


def test_a_correction_by_hand_is_not_undone_in_silence(source, night, cli, tmp_path):
    corrected = plain(LAST, loads=(("LSE", 110), ("TOWN", 300))).write(tmp_path / "elsewhere")
    cli("settle", LAST, "--source", corrected)
    night(LAST, ok=False)
    assert list(holds(cli)) == [f"changed-basis:{LAST}:inputs"]
    shutil.copytree(corrected, source, dirs_exist_ok=True)
    night(LAST)


def test_an_overtyped_owner_is_held_and_a_dated_sale_is_not(source, night, cli):
    sold = plain(NEW)
    sold.tables["resources"][1]["participant"] = "GEN"
    sold.write(source)
    night(NEW, look_back=1, ok=False)
    assert {name: hold["dollars"] for name, hold in holds(cli).items()} == {
        f"changed-basis:{LAST}:owners": "2000.00"
    }
    buyer = sold.tables["resources"][1] | {"valid_from": NEW}
    sold.tables["resources"][1] |= {"participant": "RIVAL", "valid_to": LAST}
    sold.add("resources", **buyer).write(source)
    night(NEW, look_back=1)


def test_a_correction_under_another_name_is_held(source, night, cli):
    stray = shutil.copy(source / f"{LAST}/loads.csv", source / f"{LAST}/loads_corrected.csv")
    (source / f"{LAST}/notes.txt").write_text("No table.")
    night(LAST, ok=False)
    [hold] = holds(cli).values()
    assert hold["id"] == f"unread-file:{LAST}:{LAST}/loads_corrected.csv"
    stray.unlink()
    cli(*commands_in(hold["resolution"], source)[0])
    assert holds(cli) == {}


def test_a_large_correction_is_held_and_a_small_one_is_told(source, night, cli):
    plain(LAST, price=11).write(source)
    assert "$400.00 has moved: TOWN -300.00, GEN +200.00" in night(LAST).said
    plain(LAST, price=30).write(source)
    night(LAST, ok=False)
    [hold] = holds(cli).values()
    assert (hold["id"], hold["dollars"]) == (f"large-correction:{LAST}", "7600.00")
    cli(*commands_in(hold["resolution"], source)[-1])
    night(LAST)
    plain(LAST, price=90).write(source)
    night(LAST, ok=False)


def test_a_pool_that_no_one_paid_is_held(source, cli):
    cli("settle", NEW, "--source", without("loads")(NEW).write(source))
    assert holds(cli)[f"unrecovered-pool:{NEW}"]["dollars"] == "4000.00"


def test_by_hand_only_impossible_input_stops_an_invoice(source, cli):
    assert (
        "Hold: [impossible" in cli("settle", NEW, "--source", plain(NEW, mw=9999).write(source)).err
    )
    cli("invoice", "--through", NEW, ok=False)
    cli("settle", NEW, "--source", in_kwh(NEW).write(source))
    said = cli("invoice", "--through", NEW).err
    assert said.index("unusual-quantity") < said.index("Issued invoices")
    assert holds(cli, NEW) == {}, "what is billed is past review"


def test_the_thresholds_are_settings(source, cli, home, monkeypatch):
    cli("settle", NEW, "--source", in_kwh(NEW).write(source))
    (home / "settlement.toml").write_text("[holds]\nfloor_dollars = 4000.01")
    assert holds(cli, NEW) == {}
    monkeypatch.setenv("SETTLEMENT_HOLDS_FLOOR_DOLLARS", "4000")
    assert len(holds(cli, NEW)) == 1

"""Explanations of small days, against figures calculated by hand."""

import json
from dataclasses import replace

import polars as pl
import pytest

from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.core.errors import SettlementError
from settlement.pipeline import runner
from tests.support import MarketDay

DAY = "2024-06-03"


def column(section, name):
    return [row.get(name) for row in section["rows"]]


def spinning(day=DAY):
    """UNIT is paid 10 MW × $5 in hour 1."""
    return MarketDay(day).price(1, "spin", da=5).schedule(1, da={"spin_mw": 10})


def test_a_balancing_line_down_to_its_shadow_prices_and_rows(settle, explain, cli):
    day = MarketDay()
    day.tables["resources"][0]["zone"] = "K"
    day.price(1, "total30", rt="1.01").price(1, "spin", rt=2, region="EAST")
    day.price(1, "spin", rt=900, region="LI").schedule(1, da={"spin_mw": 10})
    for row, mw in zip(day.tables["rt_schedules"], (7, 10, 10, "10.5"), strict=True):
        row["spin_mw"] = mw
    settle(day)

    line = explain(DAY, "--charge", "spin_balancing")
    # −3 × 3.01 / 4 = −2.2575, and 0.5 × 3.01 / 4 = 0.37625.
    assert line["parts"] == [
        {"calculation": "(7 − 10) × 3.01 × 900 / 3600", "exact": "-903/400"},
        {"calculation": "(10.5 − 10) × 3.01 × 900 / 3600", "exact": "301/800"},
    ]
    assert (line["amount"], line["agrees"], line["warnings"]) == ("-1.88", True, [])
    sections = line["sections"]
    assert "§6.7.3" in sections["rule"]["text"]
    assert "(RT MW − DA MW) × RT price × Seconds / 3600" in sections["working"]["text"]
    assert "add up to -$1.88125" in sections["rounding"]["text"]
    price = sections["rt_spin_price"]
    assert "Zone K lies in LI, which is paid SENY's price" in price["text"]
    assert {name: cell for name, cell in price["rows"][0].items() if cell != "0.00"} == {
        "Interval end": "01:15:00 EDT",
        "NYCA total30": "1.01",
        "EAST spin": "2.00",
        "Sum": "3.01",
        "Price": "3.01",
    }
    assert [tuple(row.values()) for row in sections["inputs"]["rows"]] == [
        # 92 quiet rows follow the header, then four each for NYCA, EAST and LI.
        ("rt_shadow_prices", f"{DAY}/rt_shadow_prices.csv", "94, 97–98, 101"),
        ("resources", "resources.csv", "2"),
        ("da_schedules", f"{DAY}/da_schedules.csv", "2"),
        ("rt_schedules", f"{DAY}/rt_schedules.csv", "2–5"),
    ]
    text = cli("explain", DAY, "--charge", "spin_balancing").out
    assert "\n$1.88, owed by GEN for UNIT" in text
    assert "(10.5 − 10) × 3.01 × 900 / 3600" in text


def test_a_posted_price_that_breaks_the_cascade_is_shown_as_paid(settle, explain):
    day = spinning()
    del day.tables["da_shadow_prices"]
    for hour in day.hours:
        prices = {"spin": 4, "nonsync": 6, "reserve30": 1, "regulation": 0}
        day.add("da_posted_prices", hour_start=day.at(hour), zone="A", **prices)
    settle(day)
    sections = explain(DAY)["sections"]
    assert "as NYISO posted it" in sections["da_spin_price"]["text"]
    (row,) = sections["da_spin_price"]["rows"]
    assert (row["NYCA total10"], row["Sum"], row["Price"]) == ("5.00", "6.00", "4.00")
    assert sections["inputs"]["rows"][0]["Rows"] == "3"


def test_a_scarcity_price_names_its_setter_to_the_operator_alone(settle, explain):
    day = MarketDay().add("resources", resource="DEAR", participant="LSE", zone="A", uol_mw=50)
    day.price(1, "spin", rt=5).add("events", kind="scarcity_a", start=day.at(1, 45), end=day.at(2))
    day.schedule(1, rt={"spin_mw": 10, "lost_opportunity_cost": 20})
    day.schedule(1, rt={"spin_mw": 10, "lost_opportunity_cost": 300}, resource="DEAR")
    settle(day)
    price = explain(DAY, "--resource", "UNIT")["sections"]["rt_spin_price"]
    assert [(row["Sum"], row["Price"], row["Set by"]) for row in price["rows"][2:]] == [
        ("5.00", "5.00", ""),
        ("5.00", "300.00", "scarcity rule A (DEAR)"),
    ]
    discreet = explain(DAY, "--resource", "UNIT", "--as-participant")
    assert column(discreet["sections"]["rt_spin_price"], "Set by")[3] == "scarcity rule A"
    assert "DEAR" not in json.dumps(discreet)


def test_the_pickup_ratio_and_its_origin(settle, explain):
    day = spinning()
    for hour, requested, delivered, tripped in (
        (5, 10, 4, False),
        (7, 20, 6, False),
        (9, 8, 0, True),
    ):
        figures = {"requested_mw": requested, "delivered_mw": delivered, "tripped": tripped}
        day.add("pickups", resource="UNIT", time=day.at(hour, 10), **figures)
    settle(day)
    line = explain(DAY, "--charge", "pickup_adjustment")
    assert line["parts"] == [{"calculation": "−50 × (1 − min(1, 10 / 30))", "exact": "-100/3"}]
    sections = line["sections"]
    assert "is 0.33333333…" in sections["pickup_ratio"]["text"]
    assert column(sections["pickup_ratio"], "Tripped") == ["no", "no", "yes"]
    assert sections["reserve_payments"]["rows"] == [
        {"Charge": "spin_day_ahead", "Dollars": "50.00"}
    ]
    assert sections["inputs"]["rows"][-1]["Rows"] == "2–4"


def test_the_performance_factor_and_its_origin(settle, explain, tmp_path):
    day = MarketDay().price(1, "regulation", rt=8)
    day.tables["resources"][0]["regulation_rate"] = 1
    day.schedule(1, rt={"regulation_mw": 10, "performance_index": "0.6"})
    for row in day.tables["rt_schedules"][2:]:
        row["performance_index"] = None
    # In the third interval the margin is 15 MW, and 30 checks are each 0.2 MW out: PI is 0.7.
    for second in range(-30, 901, 6):
        day.add("agc", resource="UNIT", time=day.at(1, 30, second), agc_mw=50, actual_mw="50.2")
    (tmp_path / "rules.toml").write_text("[regulation]\npayment_scaling_factor = 0.2")
    settle(day, "--rules", tmp_path / "rules.toml")

    sections = explain(DAY, "--charge", "regulation_performance")["sections"]
    assert "regulation.payment_scaling_factor = 0.2" in sections["rule"]["text"]
    assert "Unverified" in sections["rule"]["text"]
    factor = sections["performance"]
    assert "PSF is 0.2" in factor["text"]
    assert column(factor, "Index source") == ["given", "given", "agc", "assumed"]
    assert column(factor, "K") == ["0.5", "0.5", "0.625", "1"]
    assert column(factor, "Error MW")[2] == "6"


def rivals():
    """Three loads of 100, 100 and 107 MWh share the $50 paid to UNIT."""
    day = spinning().load()
    for name, load in (("RIVAL", 100), ("THIRD", 107)):
        day.add("participants", participant=name, name=name).load(name, load)
    return day


def test_a_share_of_a_pool_and_its_leftover_cent(settle, explain):
    settle(rivals())
    sections = explain(DAY, "--participant", "LSE")["sections"]
    # 16.2866, 16.2866 and 17.4267 leave two cents: one to THIRD, and the tie to LSE.
    assert list(sections["share"]["rows"][0].values()) == [
        *("50.00", "100", "307", "16.28664495…", "16.28", "yes")
    ]
    assert sections["pool"]["rows"] == [
        {"Charge": "spin_day_ahead", "Lines": "1", "Dollars": "50.00"}
    ]
    assert column(sections["shares"], "Leftover cent") == ["yes", "no", "yes"]


def test_a_surplus_carried_in_lowers_the_regulation_pool(settle, explain):
    day = MarketDay().load().price(1, "regulation", da=1, rt=4).price(2, "regulation", da=10)
    # Hour 1 pays $10 and buys it back for $40. Hour 2 costs $100.
    settle(day.schedule(1, da={"regulation_mw": 10}, rt={}).schedule(2, da={"regulation_mw": 10}))
    line = explain(DAY, "--charge", "regulation_charge")
    assert line["amount"] == "-70.00"
    assert "add up to $100.00. A surplus of $30.00" in line["sections"]["pool"]["text"]


def test_a_participant_learns_the_pool_and_total_but_nothing_of_others(settle, explain):
    settle(rivals())
    line = explain(DAY, "--participant", "LSE", "--as-participant")
    assert column(line["sections"]["share"], "Total MWh") == ["307"]
    assert column(line["sections"]["inputs"], "Rows") == ["3"]
    told = json.dumps(line)
    assert not [s for s in ("RIVAL", "THIRD", "GEN", "UNIT", "107", "17.42", "spin_") if s in told]


def test_a_file_named_after_another_participant_is_not_named(ledger, cli, explain, tmp_path):
    source = rivals().write(tmp_path / "source")
    (source / DAY).rename(source / "LSE_and_RIVAL")
    cli("settle", DAY, "--source", source)
    inputs = explain(DAY, "--participant", "LSE", "--as-participant")["sections"]["inputs"]
    assert column(inputs, "File") == ["LSE_and_(withheld)/loads.csv"]


def test_an_earlier_version_is_explained_from_its_own_inputs(settle, explain):
    settle(spinning())
    settle(spinning().price(1, "spin", da=6))
    assert explain(DAY)["parts"][0]["calculation"] == "10 × 6"
    assert explain(DAY, "--version", 1)["parts"][0]["calculation"] == "10 × 5"


def test_a_line_left_out_as_zero_is_explained(settle, explain):
    settle(MarketDay().price(1, "spin", da="0.0004").schedule(1, da={"spin_mw": 10}))
    line = explain(DAY, "--resource", "UNIT", "--charge", "spin_day_ahead", "--hour", 1)
    assert (line["amount"], line["exact_sum"], line["agrees"]) == ("0.00", "1/250", True)
    assert "left out" in line["sections"]["rounding"]["text"]


def test_an_amount_that_cannot_be_reproduced_is_said_to_be(settle, explain, cli, monkeypatch):
    settle(spinning().load())
    original = CHARGES["spin_day_ahead"]
    doubled = replace(
        original, terms=lambda day: original.terms(day).with_columns(pl.col("value") * 2)
    )
    monkeypatch.setitem(BY_PERIOD, "day", (doubled,))
    line = explain(DAY, "--resource", "UNIT", ok=False)
    assert (line["amount"], line["recomputed_amount"], line["agrees"]) == ("50.00", "100.00", False)
    assert (line["parts"], list(line["sections"]), line["outdated"]) == ([], ["rule"], False)
    text = " ".join(cli("explain", DAY, "--resource", "UNIT", ok=False).out.split())
    assert "WARNING: The ledger holds $50.00, but recalculating the line" in text
    assert explain(DAY, "--participant", "LSE", ok=False)["recomputed_amount"] == "0.00"

    def reject(connection, run):
        raise SettlementError("row 7 of LSE is wrong")

    monkeypatch.setattr(runner, "recompute", reject)
    assert "row 7" in explain(DAY, "--resource", "UNIT", ok=False)["warnings"][0]
    discreet = explain(DAY, "--resource", "UNIT", "--as-participant", ok=False)
    assert discreet["recomputed_amount"] is None
    assert "LSE" not in json.dumps(discreet)


def test_choosing_the_line(settle, explain, cli):
    autumn = "2024-11-03"
    settle(spinning(autumn).price(2, "spin", da=7).schedule(2, da={"spin_mw": 10}))
    assert explain(autumn, "--hour", f"{autumn}T01:00:00-04:00")["amount"] == "50.00"
    assert explain("2024-11", "--hour", f"{autumn}T01:00:00-05:00")["amount"] == "70.00"
    for options, message in (
        ((), "2 lines fit. Choose one with --hour."),
        (("--hour", "1"), "occurs twice as the clocks go back"),
        (("--hour", "24"), "No hour of 2024-11-03 starts at 24"),
        (("--hour", "noon"), "--hour must be"),
        (("--charge", "spin"), "There is no charge 'spin'"),
        (("--resource", "NONE"), "No line of 2024-11-03 fits"),
        (
            ("--resource", "UNIT", "--charge", "spin_day_ahead", "--hour", 5),
            "has no spin_day_ahead line",
        ),
        (("--version", 2), "has no version 2"),
    ):
        assert message in cli("explain", autumn, *options, ok=False).err


@pytest.mark.parametrize("resource", ["UNIT", "ABSENT"])
def test_anothers_resource_is_answered_like_one_that_does_not_exist(resource, settle, cli):
    settle(spinning().load())
    options = ("--participant", "LSE", "--charge", "spin_day_ahead", "--hour", 1)
    error = cli("explain", DAY, *options, "--resource", resource, ok=False).err
    assert error.replace(resource, "X") == (
        f"{DAY} version 1 has no spin_day_ahead line for X starting {DAY}T01:00:00-04:00."
    )


def test_a_lone_zones_posted_price_is_shown_with_no_shadow_prices(settle, explain, cli):
    day = spinning()
    day.tables["resources"][0]["zone"] = "K"
    del day.tables["da_shadow_prices"]
    for hour in day.hours:
        others = {"nonsync": 0, "reserve30": 0, "regulation": 0}
        day.add("da_posted_prices", hour_start=day.at(hour), zone="K", spin=7, **others)
    settle(day)

    price = explain(DAY, "--charge", "spin_day_ahead")["sections"]["da_spin_price"]
    assert price["rows"] == [{"Hour start": "01:00:00 EDT", "Price": "7.00"}]
    assert "None is implied" in price["text"]
    assert cli("prices", DAY, "--shadow", "--market", "da", "--format", "csv").rows == []

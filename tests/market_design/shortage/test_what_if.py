"""Past days under other rules."""

from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest
import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.clearing.settlement_export import source_tables
from settlement.market_design.seeds import spread
from settlement.market_design.shortage.curves import reprice
from settlement.market_design.shortage.days import whole_days
from settlement.market_design.shortage.reclearing import cleared_again
from settlement.market_design.shortage.shipped import OVERLAYS
from settlement.market_design.shortage.what_if import study_what_if, with_fixed_schedules
from settlement.market_design.shortage.what_if_page import what_if_report
from settlement.pricing.cascade import regional_prices
from settlement.rulebook.loader import load_rules
from settlement.rulebook.rules import Step
from tests.market_design.clearing.cases import (
    COARSE,
    HOURS,
    NO_REQUIREMENTS,
    cleared,
    market,
    unit,
    write,
)
from tests.market_design.grids import table
from tests.support import MarketDay, read_csv

DAY = "2019-07-15"


def curve(*steps):
    """Prices and the MW between them, in turn."""
    prices, ends = steps[::2], [*map(Decimal, steps[1::2]), None]
    return tuple(Step(Decimal(price), end) for price, end in zip(prices, ends, strict=True))


IN_2019 = curve(25, 300, 100, 655, 200, 955, 750)
HIGHER = curve(50, 300, 300, 655, 500, 955, 750)


@pytest.mark.parametrize(
    ("price", "new", "least", "most"),
    [
        (10, HIGHER, 10, 10),  # not short
        (25, HIGHER, 50, 50),
        (100, HIGHER, 300, 300),
        (200, HIGHER, 500, 500),
        (750, HIGHER, 750, 750),
        (30, HIGHER, 50, 50),  # 300 MW short, and the last of them is now worth $50
        (60, HIGHER, 60, 60),  # the offer that set it still lies between the steps
        (800, curve(1000), 1050, 1050),  # the premium over the top is kept
        (10, curve(4), 4, 4),  # no more is paid than the curve is worth
        (60, curve(4), 4, 4),
        (100, curve(40, 200, 90, 400, 175, 655, 750), 90, 175),  # 300 to 655 MW short
        (750, curve(40, 1000, 9000), 40, 9000),
    ],
)
def test_a_price_under_another_curve(price, new, least, most):
    assert reprice(Decimal(price), IN_2019, new) == (least, most)


def test_a_higher_requirement_deepens_a_shortage():
    pjm = curve(300, 190, 850)
    assert reprice(Decimal(775), curve(775), pjm, added_mw=Decimal(190)) == (850, 850)
    assert reprice(Decimal(775), curve(775), pjm) == (300, 850)
    assert reprice(Decimal(25), IN_2019, IN_2019, added_mw=Decimal(-400)) == (0, 0)


@pytest.mark.parametrize("day", [date(2010, 1, 1), date(2017, 1, 1), date(2019, 12, 1)])
@pytest.mark.parametrize(("name", "highest"), [("iso-new-england", 2800), ("pjm", 1700)])
def test_the_neighbors_curves_cascade_to_the_reports_figures(day, name, highest):
    rules = load_rules(day, OVERLAYS[name])
    tops = [(0, *constraint, steps[-1].price) for constraint, steps in rules.demand_curves.items()]
    shadow = pl.DataFrame(tops, ["time", "region", "requirement", "shadow_price"], orient="row")
    prices = regional_prices(shadow, rules)
    assert (prices["spin"].max(), prices["regulation"].max()) == (highest, 100)


def what_if(day, overlay):
    days = whole_days(day.frames(), Period.parse(day.day))
    return study_what_if(with_fixed_schedules(days, OVERLAYS.get(str(overlay), overlay)))


def short_day(day=DAY):
    """10 MW sold day-ahead at the $25 step, and 4 MW more in real time at the $100 step."""
    return (
        MarketDay(day)
        .load()
        .price(9, "total30", da=25, rt=100)
        .schedule(9, da={"reserve30_mw": 10}, rt={"reserve30_mw": 14})
    )


def test_higher_steps_reach_each_bill():
    study = what_if(short_day(), "higher-steps")
    assert study.by("participant").rows() == [("GEN", 650, 1700, 1050), ("LSE", -650, -1700, -1050)]
    assert study.rule_changes["rule"].to_list() == ["demand_curves.NYCA.total30"]


def test_an_empty_overlay_changes_nothing():
    study = what_if(short_day(), {})
    assert study.by("participant")["change"].to_list() == [0, 0]
    assert study.price_changes.is_empty()


def test_the_report_speaks_of_prices_only_if_some_moved():
    moved, unmoved = (
        what_if_report(what_if(short_day(), overlay), "overlay").html()
        for overlay in (OVERLAYS["higher-steps"], {})
    )
    for text in ("<h2>Shadow prices</h2>", "buying its award back"):
        assert (text in moved, text in unmoved) == (True, False)


def test_posted_prices_move_by_their_cascade():
    day = short_day()
    del day.tables["da_shadow_prices"]
    day.tables["resources"][0]["zone"] = "F"
    for hour in day.hours:
        # In hour 9 NYCA is short, its price rounded a cent down, and East adds $2.
        for zone in "ABCDEFGHIJK":
            price = ("24.99" if zone < "F" else "26.99") if hour == 9 else "0"
            prices = dict.fromkeys(("spin", "nonsync", "reserve30"), price)
            day.add("da_posted_prices", hour_start=day.at(hour), zone=zone, regulation=0, **prices)
    charges = what_if(day, "higher-steps").by("charge").filter(charge="reserve30_day_ahead")
    assert charges["before", "after"].row(0) == (Decimal("269.90"), Decimal("519.90"))


@pytest.mark.parametrize(
    ("price", "overlay", "after"),
    [
        (25, "demand-response-floor", 500),
        (10, "demand-response-floor", 10),  # not short
        (750, "demand-response-floor", 750),
        (25, "higher-steps", 50),  # the day had no floor, and the overlay asks for none
        (500, "higher-steps", 500),  # the day had the floor
        (500, {"shortages": {"demand_response_floor": 0}}, 25),
    ],
)
def test_the_floor_during_a_demand_response_call(price, overlay, after):
    day = MarketDay(DAY).price(15, "total30", rt=price).schedule(15, rt={"reserve30_mw": 1})
    calls = pl.DataFrame({"start": [day.at(15)], "end": [day.at(16)]})
    calls = calls.select(pl.all().str.to_datetime(time_zone="UTC"))
    days = whole_days(day.frames(), Period.parse(DAY))
    study = study_what_if(with_fixed_schedules(days, OVERLAYS.get(str(overlay), overlay), calls))
    assert study.by("participant")["before", "after"].row(0) == (price, after)


def test_the_floor_leaves_other_intervals_alone():
    assert what_if(short_day(), "demand-response-floor").price_changes.is_empty()


def test_each_side_carries_its_own_regulation_surplus(cli, tmp_path):
    # The last hour buys back 10 MW, sold for nothing, at the first step: $25, and $40 under the
    # overlay. That surplus is set against the next day's $1,000.
    first = MarketDay(DAY).load().price(23, "regulation", rt=25)
    first.schedule(23, da={"regulation_mw": 10}, rt={}).write(tmp_path / "source")
    second = MarketDay("2019-07-16").load().price(0, "regulation", da=10)
    second.schedule(0, da={"regulation_mw": 100}).write(tmp_path / "source")
    (tmp_path / "r.toml").write_text(
        "demand_curves.NYCA.regulation = [{ short_mw = 25, price = 40 }, { price = 775 }]"
    )
    where = ("--source", tmp_path / "source", "--out", tmp_path / "out")
    cli("study", "what-if", DAY, second.day, "--rules", tmp_path / "r.toml", *where)
    assert read_csv((tmp_path / "out" / "bills.csv").read_text()) == [
        {"participant": "GEN", "before": "750.00", "after": "600.00", "change": "-150.00"},
        {"participant": "LSE", "before": "-750.00", "after": "-600.00", "change": "150.00"},
    ]
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Schedules and energy prices are held fixed" in report
    assert "tends to overstate a rise in price" in report


def test_stored_days_are_studied_under_their_own_rules_and_the_ledger_is_untouched(
    cli, ledger, tmp_path
):
    def contents():
        with ledger.connect() as connection:
            return {
                name: connection.execute(
                    sa.select(sa.func.count()).select_from(sa.table(name))
                ).scalar()
                for name in sa.inspect(connection).get_table_names()
            }

    # Under the stored curve both prices, $25 and $100, lie below the first step.
    (tmp_path / "r.toml").write_text("demand_curves.NYCA.total30 = [{ price = 150 }]")
    cli(
        "settle", DAY, "--source", short_day().write(tmp_path / "s"), "--rules", tmp_path / "r.toml"
    )
    cli("settle", "2019-07-16", "--source", short_day("2019-07-16").write(tmp_path / "s"))
    before, out = contents(), tmp_path / "out"
    cli("study", "what-if", DAY, "2019-07-16", "--rules", "higher-steps", "--out", out)
    totals = pl.read_csv(out / "totals.csv").filter(participant="LSE")
    assert totals["day", "before", "after"].rows() == [
        (DAY, -650, -450),
        ("2019-07-16", -650, -1700),
    ]
    done = cli("study", "shortages", "2019-07", "--out", tmp_path / "counts")
    assert pl.read_csv(tmp_path / "counts" / "by_requirement.csv")["intervals"].to_list() == [4, 1]
    assert "missing for 2019-07-01" in done.err
    rejected = cli("study", "what-if", DAY, "2019-07-17", "--rules", "pjm", "--out", out, ok=False)
    assert "no run for 2019-07-17" in rejected.err
    assert contents() == before
    assert before["runs"] == 2


def test_with_offers_the_market_is_cleared_again():
    # 100 MW of reserve is offered at $40: dearer than the $25 step, and cheaper than $50.
    zero = {"spin": 0, "total10": 0, "total30": 0}
    static = dict.fromkeys(("EAST", "SENY", "NYC", "LI"), zero) | {"NYCA": zero | {"total30": 80}}
    base = {"requirements": {"static": static, "on_peak": {"LI": {"total30": 0}}}}
    offers = {
        "participants": table("participant name \n GEN G \n LSE L"),
        "resources": table("resource participant zone uol_mw emergency_rate \n U GEN A 200 5"),
        "unit_offers": table("resource min_mw committed sync30_price \n U 0 true 40"),
        "energy_offers": table("resource up_to_mw price \n U 200 20"),
        "demand": table("participant zone load_mw \n LSE A 50"),
    }
    study = study_what_if(cleared_again(offers, Period.parse(DAY), OVERLAYS["higher-steps"], base))
    paid = 80 * 40 * 24
    assert study.by("participant").rows() == [("GEN", 0, paid, paid), ("LSE", 0, -paid, -paid)]
    assert set(study.price_changes["before", "after"].rows()) == {(25, 40)}
    assert set(study.clearing["short_mw"]["before", "after"].rows()) == {(80, 0)}
    moved = study.clearing["schedule_changes"]["resource", "product", "change_mwh"]
    assert moved.rows() == [("U", "reserve30", 80 * 24)]
    assert "was cleared again" in what_if_report(study, "higher-steps").html()


def notices(study, code):
    return [notice.message for notice in study.notices if notice.code == code]


def test_an_overlay_that_cannot_act_says_so():
    tables = market([unit("U", 200, 20, sync30_price=1)], 50, {"NYCA total30": 80})
    overlay = {
        "agc": {"ace_deadband_mw": 500},
        "requirements": {"static": {"NYCA": {"total30": 5000}}},
        "regulation": {"movement_multiplier": 9},
    }
    study = study_what_if(cleared_again(tables, Period.parse(DAY), overlay, NO_REQUIREMENTS))
    replaced, unused = notices(study, "no_effect")
    assert "requirements.static.NYCA has no effect on total30" in replaced
    assert "overlay's agc.ace_deadband_mw had no way" in unused
    assert not notices(what_if(short_day(), "higher-steps"), "no_effect")
    assert notices(what_if(short_day(), "demand-response-floor"), "no_effect")


@pytest.mark.parametrize(("day", "count"), [(DAY, 0), ("2024-07-16", 1)])
def test_an_overlay_that_lowers_the_days_curve_says_so(day, count):
    assert len(notices(what_if(short_day(day), "higher-steps"), "lower_curve")) == count


def test_fixed_schedules_give_the_loads_what_clearing_again_does():
    # For an hour SPIN gives up 180 MW of its reserve, and buys it back at $775 more.
    units = [unit("BIG", 800, 20), unit("SPIN", 520, 30, emergency_rate=50, spin_price=1)]
    outage = [{"resource": "BIG", "start": HOURS[13], "end": HOURS[14], "lost_mw": 200}]
    ahead = cleared(units, 1100, {"NYCA spin": 200}, outages=outage, rules=COARSE)
    days = whole_days(source_tables(clear_in_real_time(ahead)), ahead.case.period)
    overlay = {"demand_curves": {"NYCA": {"spin": [{"price": 1550}]}}}
    bills = study_what_if(with_fixed_schedules(days, overlay)).by("participant")
    assert dict(bills["participant", "change"].rows()) == {"LSE": 139_500, "SPIN": -139_500}


def test_the_bills_sum_to_zero_with_the_regulation_surplus():
    day = MarketDay(DAY).load().price(23, "regulation", rt=25)
    day.schedule(23, da={"regulation_mw": 10}, rt={})
    bills = what_if(day, {}).by("participant")
    assert bills["participant", "before"].rows() == [("GEN", -250), ("(regulation surplus)", 250)]


def test_a_spread_over_seeds():
    changes = pl.DataFrame(
        {"seed": [1, 2, 3, 1], "participant": list("AAAB"), "change": map(Decimal, (10, 12, 14, 9))}
    )
    # Student's t is 4.3027 for three seeds. B has no line in two of them.
    assert spread(changes).cast({pl.Decimal: pl.Float64}).rows() == [
        ("A", 12, 2, 4.97, 10, 14, True),
        ("B", 3, 5.2, 12.91, 0, 9, False),
    ]


def test_each_seed_is_run_and_the_first_is_reported(cli, tmp_path):
    tables = market(
        [unit("U", 200, 20, sync30_price=2)],
        100,
        {"NYCA total30": 120},
        outages=[{"resource": "U", "start": HOURS[0] - timedelta(hours=2), "end": HOURS[0]}],
    )
    (tmp_path / "base.toml").write_text(
        "clearing.small_case = true\n[real_time]\ncommitment_minutes = 60\nlook_ahead_minutes = 30"
    )
    (tmp_path / "new.toml").write_text("demand_curves.NYCA.total30 = [{ price = 90 }]")
    rules = ("--base-rules", tmp_path / "base.toml", "--rules", tmp_path / "new.toml")
    where = ("--source", write(tables, tmp_path / "in"), "--out", out := tmp_path / "out")
    cli("study", "what-if", "2021-08-05", "--seeds", 2, *rules, *where)
    seeds = pl.read_csv(out / "seeds.csv").filter(figure="ancillary_bill", participant="LSE")
    first = pl.read_csv(out / "bills.csv").filter(participant="LSE")["change"].item()
    assert seeds["seed"].to_list() == [1, 2]
    assert seeds["change"][0] == first != seeds["change"][1]
    # 100 MW earn $50 more for 24 hours, give or take a load error of about 1 MW.
    assert seeds["change"].to_list() == pytest.approx([-120_000] * 2, rel=0.02)
    assert "Changes over all seeds" in (out / "report.html").read_text("utf-8")


def test_an_unknown_overlay_is_rejected_with_the_shipped_names(cli, tmp_path):
    done = cli("study", "what-if", DAY, "--sample", "--rules", "ercot", "--out", tmp_path, ok=False)
    assert "demand-response-floor, higher-steps, iso-new-england, pjm" in done.err


@pytest.mark.parametrize(
    "arguments",
    [
        ("shortages", "2019-11-01", "2019-11-04"),
        ("what-if", "2019-07-19", "--rules", "demand-response-floor"),
        ("demand-curve", "2019-07-19"),
    ],
)
def test_each_study_runs_on_its_sample(cli, tmp_path, arguments):
    done = cli("study", *arguments, "--sample", "--out", tmp_path / "out")
    assert "sample data" in done.err
    assert "<svg" in (tmp_path / "out" / "report.html").read_text("utf-8")

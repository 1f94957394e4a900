"""A plain day: UNIT sells 10 MW of spin at $5 and 20 MW of regulation at $10 for one hour, and
moves 80 MW at $0.50. With an index of 0.9 it loses 1.1 × 0.1 × $200 = $22, and $4 of its $40 for
movement. So it earns 50 + 200 − 22 + 36 = $264."""

from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import settlement
from settlement.analysis.answer import answer
from settlement.analysis.totals import RangeTotals
from settlement.analysis.variance import CAUSES
from settlement.core.periods import Period
from settlement.pipeline import recording
from settlement.pipeline.summary import summary_of
from tests.invoicing.books import Page, workbook
from tests.operating import record_alike, result_of, write_days
from tests.support import MarketDay

MONDAY, TUESDAY = "2024-06-03", "2024-06-04"


def market(day, *, volume=1, price=1, index="0.9", hours=(5,), bought_back=0):
    made = MarketDay(day).load()
    made.tables["resources"][0] |= {"regulation_rate": 50, "uol_mw": 300}
    for n, hour in enumerate(hours, 1):
        made.price(hour, "spin", da=5 * price * n, rt=8).price(
            hour, "regulation", da=10 * price * n, rt=10 * price * n
        )
        made.price(hour, "movement", rt=Decimal("0.5") * price)
        award = {"spin_mw": 10 * volume, "regulation_mw": 20 * volume}
        measured = {"movement_mw": 20 * volume, "performance_index": index if n == 1 else "0.5"}
        made.schedule(hour, award, award | measured | {"spin_mw": 10 * volume - bought_back})
    return made


def compared(now, then, by="resource"):
    results = {result.period: result for result in map(result_of, (now, then))}

    def load(span):
        return RangeTotals(
            span, {span: summary_of(results[span])}, lambda *_: results[span].lines, []
        )

    return answer(load, Period.parse(now.day), Period.parse(then.day), by, "GEN")


FACTORS = st.integers(2, 7)
CHANGES = {
    "volume": FACTORS,
    "price": FACTORS,
    "index": st.integers(0, 100).filter(lambda n: n != 90).map(lambda n: str(Decimal(n) / 100)),
}


@pytest.mark.parametrize(
    ("changed", "cause"), [("volume", "volume"), ("price", "price"), ("index", "performance")]
)
@settings(max_examples=5)
@given(data=st.data())
def test_one_change_alone_lands_wholly_in_its_own_column(changed, cause, data):
    hours = data.draw(st.sampled_from([(5,), (5, 17), (2, 9, 20)]))
    pair = [
        market(TUESDAY, hours=hours, **{changed: data.draw(CHANGES[changed])}),
        market(MONDAY, hours=hours),
    ]
    [row] = compared(*data.draw(st.permutations(pair))).rows.to_dicts()
    assert row["change"] != 0
    assert {name: row[name] for name in CAUSES if row[name]} == {cause: row["change"]}


def test_the_parts_of_a_mixed_change_add_up():
    found = compared(market(TUESDAY, volume=2, price=3, index="0.8", bought_back=5), market(MONDAY))
    # Now: spin 300, regulation 1,200, less 264; movement 192 of 240; and 5 MW bought back at $8.
    # At the earlier index, 132 and 24 would have been lost. Twice the volume adds the earlier $264.
    expected = {
        "amount": 1388,
        "against": 264,
        "change": 1124,
        "volume": 264,
        "price": 1056,
        "performance": -156,
        "other": -40,
    }
    assert found.rows.select(*expected).to_dicts() == [expected]
    # $40 is under a tenth of the parts' $1,516, so its charges are not named.
    assert found.sentence.endswith("; balancing, uplift and other charges -$40.00.")


@pytest.mark.parametrize("by", ["service", "day"])
def test_the_answer_names_the_charges_behind_a_large_other_part(by):
    days = market(TUESDAY, bought_back=5), market(MONDAY)
    # 5 MW of spin are bought back at $8, and nothing else changes.
    assert compared(*days, by).sentence == (
        "GEN earned $224.00 on June 4, 2024, $40.00 less than on June 3, 2024: balancing, uplift"
        " and other charges -$40.00 (spin_balancing -$40.00)."
    )


@pytest.fixture
def two_days(ledger, tmp_path):
    days = market(MONDAY), market(TUESDAY, price=2)
    for day in days:
        record_alike(ledger, day, [day.day])
    return write_days(tmp_path / "source", *days)


def test_a_range_alone_gives_unit_prices_and_the_cost_of_performance(two_days, cli):
    arguments = ("analyze", f"{MONDAY}..{TUESDAY}", "--by", "resource", "--format", "csv")
    done = cli(*arguments)
    unit, load = done.rows
    # $792 for 60 MWh of awards, and for 300 MW over 2 of June's 30 days.
    expected = {
        "amount": "792.00",
        "quantity": "60.0000",
        "per_mwh": "13.20",
        "per_kw_month": "0.0396",
        "performance_cost": "78.00",
        "trend_percent": "100.0",
    }
    assert {name: unit[name] for name in expected} == expected
    assert (load["participant"], load["quantity"], load["cost_per_mwh"]) == (
        "LSE",
        "4800.0000",
        "0.1650",
    )
    assert "Perfect performance would have earned $78.00 more" in done.err
    assert cli(*arguments, "--source", two_days).out == done.out


def test_runs_of_an_earlier_release_give_the_same_answer(ledger, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(recording, "with_summary", lambda result: result)
        record_alike(ledger, market(MONDAY), [MONDAY])
    record_alike(ledger, market(MONDAY), [MONDAY])
    assert len(cli("runs", "--format", "csv").rows) == 1, "a summary is no reason for a version"
    row = cli("analyze", MONDAY, "--by", "participant", "--format", "csv").rows[0]
    assert (row["amount"], row["performance_cost"]) == ("264.00", "26.00")


def test_unsettled_days_are_named_and_never_compared(two_days, cli):
    assert "not settled, and are left out: 2024-01-01" in cli("analyze", "2024").err
    said = cli("analyze", f"{TUESDAY}..2024-06-05", "--against", MONDAY, ok=False).err
    assert "not settled: 2024-06-05" in said
    assert "is not a day" in cli("analyze", "last week", ok=False).err
    assert (
        "no amounts for NOBODY" in cli("analyze", MONDAY, "--participant", "NOBODY", ok=False).err
    )


def test_monthly_charges_are_apart_and_never_on_the_first(ledger, cli, tmp_path):
    record_alike(ledger, market("2023-02-01"), Period.parse("2023-02").days)
    (tmp_path / "black_start.csv").write_text("resource,month,annual_cost\nUNIT,2023-02,12000\n")
    cli("settle", "2023-02", "--source", tmp_path)
    rows = cli("analyze", "2023-02", "--by", "day", "--participant", "GEN", "--format", "csv").rows
    assert [(row["day"], row["kind"], row["amount"]) for row in (rows[0], rows[-1])] == [
        ("2023-02-01", "daily", "264.00"),
        ("2023-02", "monthly", "1000.00"),
    ]
    week = "2023-02-01..2023-02-07"
    assert "monthly" not in cli("analyze", week).out
    assert "black_start" not in cli("lines", week).out
    assert "black_start" in cli("lines", "2023").out
    assert {
        row["time"][:10]
        for row in cli("prices", "2023-02-01..2023-02-02", "--market", "da", "--format", "csv").rows
    } == {"2023-02-01", "2023-02-02"}


@pytest.mark.usefixtures("documents")
def test_the_report_and_the_workbook(two_days, cli, tmp_path):
    for name in ("report.html", "tables.xlsx"):
        cli("analyze", TUESDAY, "--against", MONDAY, "--resource", "UNIT", "--out", tmp_path / name)
    page = Page((tmp_path / "report.html").read_bytes())
    sentence = (
        "UNIT earned $528.00 on June 4, 2024, $264.00 more than on June 3, 2024: prices +$264.00."
    )
    assert (sentence in page.texts, page.tags.count("svg")) == (True, 2)
    hours = list(workbook((tmp_path / "tables.xlsx").read_bytes())["Hours"].values)
    assert hours[1:] == [("2024-06-04T05:00:00-04:00", "2024-06-03T05:00:00-04:00", 528, 264, 264)]


def test_in_a_notebook_results_are_tables_and_plot(two_days):
    from matplotlib.figure import Figure

    found = settlement.analyze(f"{MONDAY}..{TUESDAY}", by="day", participant="GEN")
    assert found.rows["amount"].to_list() == [264, 528]
    axes = found.to_pandas().plot(x="day", y="amount", ax=Figure().subplots())
    assert list(axes.lines[0].get_ydata()) == [264, 528]
    texts = Page(found._repr_html_().encode()).texts
    assert (texts[0].startswith("GEN earned $792.00"), "528.00" in texts) == (True, True)

    day = settlement.settle_day(MONDAY, two_days)
    assert day.to_pandas().query("participant == 'GEN'")["amount"].sum() == 264
    hostile = replace(day, lines=day.lines.with_columns(resource=pl.lit("<b>")), notices=("<i>",))
    tags = Page(hostile._repr_html_().encode()).tags
    assert ("table" in tags, "b" in tags, "i" in tags) == (True, False, False)

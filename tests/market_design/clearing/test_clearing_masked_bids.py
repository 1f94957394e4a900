"""NYISO's masked bid file: sample rows in its layout, and the real file where it is at hand."""

import zipfile
from datetime import date

import polars as pl
import pytest

from settlement.core.errors import InputError
from settlement.core.periods import Period
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.settlement_export import settle
from tests.market_design.clearing.cases import (
    DAY,
    HOURS,
    NO_REQUIREMENTS,
    awards,
    frame,
    lbmps,
    shadow_prices,
    write,
)

FILE = "20210801biddata_genbids.csv"
HEADERS = [
    *("Masked Gen ID", "Date Time", "Duration", "Market", "Upper Oper Limit", "On Dispatch"),
    *("Fixed Min Gen MW", "Fixed Min Gen Cost"),
    *(f"Dispatch {kind}{n}" for kind in ("MW", "$/MW") for n in range(1, 13)),
    *(f"Self Commit MW{n}" for n in range(1, 5)),
    *(f"{minutes} Min {kind} Cost" for minutes in (10, 30) for kind in ("Non-Synch", "Spin")),
    *("Regulation MW", "Regulation Cost", "Masked Bidder ID"),
]


def bid(generator, limit, curve, own=(), **cells):
    row = {"Masked Gen ID": generator, "Upper Oper Limit": limit, "Masked Bidder ID": "900"}
    row |= {"Duration": 1, "Market": "DAM", "On Dispatch": "Y"}
    for n, (mw, price) in enumerate(curve.items(), start=1):
        row |= {f"Dispatch MW{n}": mw, f"Dispatch $/MW{n}": price}
    row |= {f"Self Commit MW{n}": mw for n, mw in enumerate(own, start=1)}
    return row | {name.replace("_", " ").strip(): cell for name, cell in cells.items()}


BIDS = [
    bid("11", 100, {".0": -2, 100: ".00"}, own=(58, 60, 60, 62), On_Dispatch="N"),
    bid("22", 200, {50: 20, 200: 30}, Fixed_Min_Gen_MW=50, Fixed_Min_Gen_Cost=900)
    | {"10 Min Spin Cost": 3, "Regulation MW": 10, "Regulation Cost": 6},
    bid("33", 40, {40: 90}) | {"10 Min Non-Synch Cost": 1},
    bid("44", 80, {80: 70}, own=(25, 25, 25, 25)),
    bid("55", 0, {-300: 0, 0: 250}, Fixed_Min_Gen_MW=-300),
    bid("66", 500, {500: 1}, Market="HAM"),
]


def source(folder, bids=BIDS, zones=("11", "22", "33", "44", "99")):
    """The stamps are UTC, and the next day's first hour is there too."""
    stamps = [f"{hour:%d%b%Y:%H:%M:%S}".upper() for hour in HOURS] + ["06AUG2021:04:00:00"]
    rows = [{"Date Time": stamp} | row for row in bids for stamp in stamps]
    lines = [", ".join(str(row.get(header, "")) for header in HEADERS) for row in rows]
    needs = [("total10", 50), ("regulation", 5)]
    tables = {
        "bid_zones": frame(*({"resource": z, "zone": "A", "emergency_rate": 5} for z in zones)),
        "requirements": frame(
            *({"region": "NYCA", "requirement": r, "required_mw": mw} for r, mw in needs)
        ),
        "zonal_loads": frame(*({"zone": "A", "hour_start": h, "load_mwh": 200} for h in HOURS)),
    }
    write(tables, folder)
    with zipfile.ZipFile(folder / FILE.replace(".csv", "_csv.zip"), "w") as archive:
        archive.writestr(FILE, "\n".join([",".join(HEADERS), *lines]))
    return folder


def test_masked_bids_clear_and_settle(tmp_path):
    result = clear(read_case(DAY, source(tmp_path), NO_REQUIREMENTS))
    for hour in (0, 23):
        assert awards(result, "energy", hour) == {"11": 60, "22": 115, "44": 25}
    assert (awards(result, "nonsync"), awards(result, "spin")) == ({"33": 40}, {"22": 10})
    assert shadow_prices(result) == {"NYCA total10": 3, "NYCA regulation": 6}
    assert lbmps(result)["A"] == 30
    assert result.costs["min_gen_cost"][0] == 900
    assert "Bids to draw power are left out, for 55." in map(str, result.notices)
    bills = settle(result).lines.group_by("participant").agg(pl.sum("amount"))
    assert dict(bills.rows()) == {"900": (50 * 3 + 5 * 6) * 24, "LOAD_A": -(50 * 3 + 5 * 6) * 24}


def test_a_movement_bid_is_read_where_the_file_has_the_column(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "HEADERS", [*HEADERS, "Regulation Movement Cost"])
    bids = [row | {"Regulation Movement Cost": 0.5} for row in BIDS]
    offers = read_case(DAY, source(tmp_path, bids)).offers.drop_nulls("movement_price")
    assert set(offers["resource", "movement_price"].rows()) == {("22", 0.5)}


def test_the_users_own_offers_add_to_the_masked_ones(tmp_path):
    name = {"resource": "IMPORT"}
    own = {
        "participants": frame({"participant": "900", "name": "Known"}),
        "resources": frame(name | {"participant": "900", "zone": "D", "uol_mw": 30}),
        "unit_offers": frame(name | {"min_mw": 0}),
        "energy_offers": frame(name | {"up_to_mw": 30, "price": 2}),
    }
    case = read_case(DAY, write(own, source(tmp_path)), NO_REQUIREMENTS)
    assert awards(clear(case), "energy") == {"11": 60, "22": 85, "44": 25, "IMPORT": 30}
    assert case.inputs["participants"].filter(participant="900")["name"].to_list() == ["Known"]


@pytest.mark.parametrize(
    ("bids", "says"),
    [
        ([bid("77", 5, {5: 1})], "row 2: generator 77 has no zone"),
        ([bid("11", 5, {2: 1, 5: "x"})], "row 2, column Dispatch $/MW2, value 'x'"),
        ([bid("11", 5, {2: 1, 5: ""})], "row 2, column Dispatch $/MW2"),
        ([bid("11", 5, {5: 1}, Date_Time="noon")], "row 2, column Date Time, value 'noon'"),
        ([bid("11", 5, {5: 1}, Duration=2)], "row 2, column Duration"),
        ([bid("11", 5, {5: 1}, Market="HAM")], "has no day-ahead bid for 2021-08-05"),
    ],
)
def test_a_fault_is_named_in_nyisos_own_terms(tmp_path, bids, says):
    with pytest.raises(InputError) as error:
        read_case(DAY, source(tmp_path, bids))
    assert says in str(error.value)
    assert "biddata_genbids" in error.value.problems[0].file


def test_a_file_without_nyisos_columns_is_rejected(tmp_path):
    (source(tmp_path) / FILE).write_text("Masked Gen ID\n11\n")
    with pytest.raises(InputError, match="lacks NYISO's column 10 Min Non-Synch Cost"):
        read_case(DAY, tmp_path)


def test_the_real_file_clears_with_sample_zones_and_load(shared, tmp_path):
    day, real = date(2019, 12, 2), shared / "nyiso/bids/20191201biddata_genbids_csv.zip"
    with zipfile.ZipFile(real) as archive, archive.open(archive.namelist()[0]) as member:
        ids = sorted({line.split(b",")[0].strip().decode() for line in member} - {HEADERS[0]})
    zones = [{"resource": name, "zone": "ACFGJK"[n % 6]} for n, name in enumerate(ids)]
    loads = [{"zone": "J", "hour_start": h, "load_mwh": 18_000} for h in Period.day(day).hours]
    write({"bid_zones": frame(*zones), "zonal_loads": frame(*loads)}, tmp_path)
    (tmp_path / real.name).symlink_to(real)

    result = clear(read_case(day, tmp_path), mip_gap=0.01)
    assert 250 < result.case.resources.height <= len(ids)
    served = result.schedules.group_by("hour_start").agg(pl.sum("energy_mw"))["energy_mw"]
    assert list(map(float, served)) == pytest.approx([18_000] * 24, abs=0.01)
    assert result.constraints["short_mw"].sum() == 0
    lines = settle(result).lines
    assert lines.height > 24
    assert lines["amount"].sum() == 0

import hashlib

import openpyxl

from tests.support import MarketDay

STATEMENT = """resource,charge,period_start,quantity,amount
UNIT,spin_day_ahead,2024-06-03 01:00,10,50.00
UNIT,spin_day_ahead,2024-06-03 02:00,18,126.00
UNIT,spin_balancing,2024-06-03 02:00,-4,-36.00
=1+1,spin_day_ahead,2024-06-03 02:00,,-1.00
UNIT,@SUM(A1),2024-06-03 02:00,,-2.00
"""


def records(sheet):
    header, *rows = sheet.values
    names = [heading.lower().replace(" ", "_") for heading in header]
    return [dict(zip(names, row, strict=True)) for row in rows]


def cells(book):
    return [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value]


def test_the_workbook_makes_the_case(reconcile, tmp_path):
    reconcile(STATEMENT, None, "--out", tmp_path / "dispute.xlsx", code=3)
    book = openpyxl.load_workbook(tmp_path / "dispute.xlsx")

    summary = {row[0]: row[1] for row in book["Summary"].values}
    assert summary["Net difference beyond the tolerance"] == -36
    assert summary["Its SHA-256"] == hashlib.sha256(STATEMENT.encode()).hexdigest()
    assert [summary[name] for name in ("Matched", "Different", "Missing", "Unexpected")] == [
        2,
        1,
        1,
        1,
    ]
    assert [
        (r["resource"], r["difference"], r["from_quantity"]) for r in records(book["Differences"])
    ] == [
        ("007", -21, None),
        ("UNIT", -14, -14),
        ("=1+1", -1, None),
    ]
    working = [r["working"] for r in records(book["Working"]) if r["resource"] == "UNIT"]
    assert "Calculation: 20 × 7; Dollars: 140.00" in working
    assert [(r["charge"], r["source"][-6:]) for r in records(book["Rules"])] == [
        ("spin_day_ahead", "§6.6.1")
    ]
    assert len(records(book["Matched"])) == 2
    assert not [cell for cell in cells(book) if cell.data_type == "f"]


def test_a_loads_workbook_tells_nothing_of_suppliers(reconcile, tmp_path):
    statement = "charge,day,amount\nreserve_charge,2024-06-03,-180"
    reconcile(statement, None, "--out", tmp_path / "dispute.xlsx", who="LSE", code=3)
    text = " ".join(
        str(cell.value) for cell in cells(openpyxl.load_workbook(tmp_path / "dispute.xlsx"))
    )
    assert "Pool: 125.00" in text
    assert not [secret for secret in ("GEN", "UNIT", "spin_balancing") if secret in text]


def test_a_workbook_is_for_one_participant(reconcile, cli, tmp_path):
    everyone = cli("lines", "2024-06-03", "--format", "csv").out
    assert "6 matched" in reconcile(everyone, who=None).err
    done = reconcile(everyone, None, "--out", tmp_path / "dispute.xlsx", who=None, code=1)
    assert "for one participant" in done.err


def test_ids_that_our_own_csv_guards_come_back_whole(ledger, cli, tmp_path):
    day = MarketDay().add("resources", resource="=A1", participant="GEN", zone="A", uol_mw=50)
    day.price(1, "spin", da=5).schedule(1, da={"spin_mw": 10}, resource="=A1")
    cli("settle", day.day, "--source", day.write(tmp_path / "source"))
    (tmp_path / "own.csv").write_text(cli("lines", day.day, "--format", "csv").out)
    assert "1 matched" in cli("reconcile", day.day, tmp_path / "own.csv").err

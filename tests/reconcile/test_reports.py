"""The page and the workbook of a bill that was checked in memory."""

import re
import shutil

import openpyxl
import pytest

from tests.reconcile.bills import DAY, changed

MARKUP = "</script><img src=x onerror=alert(1)>"
ROWS = [
    *changed({0: {"amount": "70.00"}, 5: {"amount": "26.40"}}),
    ("UNIT", "undergeneration", DAY, 3, None, "-412"),
    (MARKUP, "spin_day_ahead", DAY, 3, None, "1"),
]


def test_the_dispute_is_addressed_and_claims_only_what_was_checked(check, tmp_path):
    check(ROWS).write(tmp_path / "dispute.xlsx", addressee="Made-Up Operator\nBilling Desk")
    book = openpyxl.load_workbook(tmp_path / "dispute.xlsx")
    summary = [row[:2] for row in book["Summary"].values]
    text = " ".join(str(label) for label, _ in summary)
    assert "To Made-Up Operator Billing Desk" in text
    assert "$10.00 against us in 1 line, and $52.80 in our favor in 1 line" in text
    assert "verified" not in str([list(sheet.values) for sheet in book]).lower()
    assert dict(summary)["Net difference beyond the tolerance"] == 42.8
    # A page ends before a heading, and never within a table.
    tops = [summary[each.id][0] for each in book["Summary"].row_breaks.brk]
    assert tops[0] in ("Differences by cause", "Differences by charge")
    header, *rows = book["Differences"].values
    assert [(r[header.index("Hour")], r[header.index("Cause")]) for r in rows] == [
        ("HE 15", "sign"),
        ("HE 9", "price"),
    ]
    assert book["Not checked"].max_row == 3
    assert [row[6] for row in book["Working"].values if "Hour: HE 9" in str(row[6])]


def test_the_page_loads_nothing_and_keeps_text_as_text(check, tmp_path):
    check(ROWS).write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>The bill is $42.80 too high on 2 lines" in page
    assert MARKUP not in page
    assert not re.findall(r"""(?:src|href)=["'](?!#)|url\(|@import""", page)


@pytest.mark.browser
def test_the_page_filters_its_lines_and_opens_each_ones_calculation(check, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    check(ROWS).write(tmp_path / "report.html")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto((tmp_path / "report.html").as_uri())
        lines, expect = page.locator(".line"), playwright.expect
        expect(lines).to_have_count(2, timeout=60_000)
        page.get_by_role("link", name="Another price").click()
        lines.click()
        expect(page.locator(".calculation")).to_contain_text("10 × 8")
        page.get_by_role("button", name="Clear").click()
        expect(lines.filter(has_text=MARKUP)).to_have_count(1)
        lines.filter(has_text="regulation_movement").click()
        expect(page.locator(".calculation td", has_text=re.compile("^22.5000$"))).to_have_count(4)
        page.locator(".picture [data-x='HE 9'][data-y='EAST']").click()
        expect(page.locator("#square")).to_contain_text("HE 9, EAST")
        expect(page.locator("#total")).to_contain_text(
            "ours 80.00, theirs 70.00, difference -10.00"
        )
        page.locator("[name=resource]").select_option("UNIT")
        expect(page.locator("#square")).to_be_hidden()
        # 200.00 + 90.00 − 26.40, against 200.00 + 90.00 + 26.40 − 412.00.
        expect(page.locator("#total")).to_contain_text(
            "ours 263.60, theirs -95.60, difference 52.80"
        )
        assert page.evaluate("document.documentElement.scrollWidth") == 390

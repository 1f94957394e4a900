"""The manual says of every charge how far it can be trusted today."""

import re

from settlement.charges.registry import CHARGES
from tests.support import ROOT


def test_each_charge_has_one_row():
    page = (ROOT / "docs" / "reference" / "rules.md").read_text("utf-8")
    table = page.partition("## How far a bill")[2].partition("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`[^|]+)", table, re.M))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(CHARGES)

"""One row of `market_totals` for a whole day or month, and the names that `rates` takes."""

from decimal import Decimal

import pytest

from schemas.month import INTEREST_RATE, OVERDUE_RATE, RATE_NAMES, Rates
from settlement import InputError, settle_day
from settlement.charges.scheduling_and_dispatch.rates import POSTED
from settlement.charges.voltage_support.payments import PER_MVAR_YEAR, PER_MWH
from settlement.core.periods import Period
from settlement.rulebook.loader import load_rules
from settlement.sources.files import Folder
from settlement.sources.reader import read_source
from settlement.validation.validator import validate
from tests.sources.saving import save

DAY = "2024-11-03"
LOADS = "participant,zone,date,HE,load_mwh\n" + "".join(f"A,J,{DAY},{n},2\n" for n in range(1, 26))
MONTH = "month,reserve_per_mwh,regulation_per_mwh\n2024-10,9,9\n2024-11,0.50,0.10\n"
HOURS = "date,HE,regulation_per_mwh\n" + "".join(f"{DAY},{n},0.30\n" for n in range(1, 26))


def charged(folder, *totals):
    files = {f"market_totals_{n}.csv": text for n, text in enumerate(totals)}
    lines = settle_day(DAY, save(folder, {"loads.csv": LOADS, **files})).lines
    return [
        lines.filter(charge=f"{pool}_charge")["amount"].sum() for pool in ("reserve", "regulation")
    ]


@pytest.mark.parametrize(
    ("totals", "dollars"),
    [
        ([MONTH], [-25, -5]),
        ([MONTH.replace("month", "Date")], [-25, -5]),
        ([MONTH.replace("month", "Date").replace("2024-11", "11/3/2024")], [-25, -5]),
        ([MONTH, f"date,reserve_per_mwh\n{DAY},1\n2024-11-04,7\n"], [-50, -5]),
        ([HOURS, MONTH], [-25, -15]),
    ],
)
def test_an_estimate_applies_to_every_hour_unless_a_finer_row_gives_the_pool(
    totals, dollars, tmp_path
):
    assert charged(tmp_path, *totals) == [*map(Decimal, dollars)]  # 50 MWh in the 25 hours


@pytest.mark.parametrize(
    ("totals", "reason"),
    [
        ("month,reserve_pool\n2024-11,5000\n", "needs a row for each hour"),
        ("month,reserve_per_mwh\nNovember,1\n", "must be a day such as"),
        ("month,reserve_per_mwh\n2024-10,1\n", "has no row for the hour"),
        ("month,reserve_per_mwh\n2024-11,1\n2024-11,2\n", "differs from"),
    ],
)
def test_an_unusable_estimate_is_rejected(totals, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        charged(tmp_path, totals)


def test_the_reference_lists_every_rate_that_is_used():
    used = {PER_MVAR_YEAR, PER_MWH, *POSTED.values(), INTEREST_RATE, OVERDUE_RATE}
    assert set(RATE_NAMES) == used
    assert all(f"`{name}`" in Rates.__doc__ for name in used)


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("schedule_oatt_per_mwh", "scheduling_oatt_per_mwh"), ("voltage_per_mwh", PER_MWH)],
)
def test_a_misspelled_rate_is_rejected_with_the_nearest_name(name, nearest, tmp_path):
    month = Period.parse("2024-11")
    source = Folder(save(tmp_path, {"rates.csv": f"name,valid_from,value\n{name},2024-01-01,1\n"}))
    with pytest.raises(InputError, match=f"Did you mean {nearest}"):
        validate(read_source(source, month), load_rules(month.first_day))

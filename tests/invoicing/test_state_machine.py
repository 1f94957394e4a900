"""Days are settled, corrected, reverted and invoiced in any order, beside a plain model."""

from collections import Counter
from datetime import date, timedelta

import pytest
import sqlalchemy as sa
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from settlement.core.errors import SettlementError
from tests.invoicing.books import Books

DAYS = [date(2023, 1, 30) + timedelta(n) for n in range(3)]
FIGURES = st.sampled_from(
    [
        {"spin": 10},
        {"spin": 12},
        {"spin": 0},
        {"spin": 0, "nonsync": 10},
        {"spin": 10, "owner": "NEW"},
    ]
)


def amounts_of(spin, nonsync=0, owner="GEN"):
    """Reserve is $5 a MW."""
    return {
        (owner, "spin_day_ahead"): 5 * spin,
        (owner, "nonsync_day_ahead"): 5 * nonsync,
        ("LSE", "reserve_charge"): -5 * (spin + nonsync),
    }


class Billing(RuleBasedStateMachine):
    def __init__(self, url, folder):
        super().__init__()
        self.books = Books(sa.create_engine(url), folder)
        self.source = self.books.source(("2023-01-01", "0.073"))
        self.versions = {}
        self.billed = {}
        self.today = date(2023, 3, 1)
        self.invoice_count = 0

    @initialize(figures=FIGURES)
    def settle_the_first_day(self, figures):
        self.settle(DAYS[0], figures)

    @rule(day=st.sampled_from(DAYS), figures=FIGURES)
    def settle(self, day, figures):
        self.books.settle(day, **figures)
        self.versions.setdefault(day, []).append(figures)

    @rule(data=st.data(), figures=FIGURES)
    def correct(self, data, figures):
        self.settle(data.draw(st.sampled_from(sorted(self.versions))), figures)

    @precondition(lambda self: any(len(past) > 1 for past in self.versions.values()))
    @rule(data=st.data())
    def revert(self, data):
        corrected = sorted(day for day, past in self.versions.items() if len(past) > 1)
        day = data.draw(st.sampled_from(corrected))
        self.settle(day, self.versions[day][-2])

    @rule(closing=st.sampled_from(DAYS), dry_run=st.sampled_from([False, False, True]))
    def invoice(self, closing, dry_run):
        self.today += timedelta(10)
        options = {"on": str(self.today), "source": self.source, "dry_run": dry_run}
        days = [day for day in DAYS if day <= closing]
        if missing := [str(day) for day in days if day not in self.versions]:
            with pytest.raises(SettlementError, match=", ".join(missing)):
                self.books.issue(str(closing), **options)
            return

        owed = {day: amounts_of(**self.versions[day][-1]) for day in days}
        due = {}
        for day, amounts in owed.items():
            difference = Counter(amounts)
            difference.subtract(self.billed.get(day, {}))
            for (participant, _), amount in difference.items():
                if amount:
                    due[participant] = due.get(participant, 0) + amount
        invoices = self.books.issue(str(closing), **options).invoices
        assert {i.participant: i.total - i.subtotals["interest"] for i in invoices} == due
        if not dry_run:
            self.billed |= owed
            self.invoice_count += len(due)

    @invariant()
    def the_books_agree_with_the_model(self):
        billed = Counter()
        for amounts in self.billed.values():
            for (participant, _), amount in amounts.items():
                billed[participant] += amount
        assert self.sums("total - interest", "invoices") == billed
        numbers = self.books.query("SELECT number FROM invoices ORDER BY number")
        assert numbers == [(n + 1,) for n in range(self.invoice_count)]

    def teardown(self):
        """However it got here, one more round brings each participant to its latest lines."""
        for day in set(DAYS) - set(self.versions):
            self.books.settle(day, spin=10)
        self.books.issue(str(DAYS[-1]), source=self.source)
        assert self.sums("total - interest", "invoices") == self.sums("amount", "report_lines")
        assert self.books.faults() == []
        self.books.engine.dispose()

    def sums(self, amount, table):
        return Counter(
            dict(self.books.query(f"SELECT participant, sum({amount}) FROM {table} GROUP BY 1"))
        )


@pytest.mark.parametrize("examples", [3, pytest.param(25, marks=pytest.mark.slow)])
def test_invoiced_totals_follow_the_latest_lines(new_database, tmp_path, examples):
    run_state_machine_as_test(
        lambda: Billing(new_database(), tmp_path / "source"),
        settings=settings(max_examples=examples, stateful_step_count=15),
    )

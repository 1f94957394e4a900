"""Days are settled, invoiced, paid, corrected and closed in any order, beside a plain model."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass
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
from tests.books.bank.model import POSTINGS, BankAccount
from tests.books.office import Office

DAYS = ["2023-01-30", "2023-01-31", "2023-02-01"]
MONTHS = ["2023-01", "2023-02"]
FIGURES = st.sampled_from(
    [
        {"spin": 10},
        {"spin": 12},
        {"spin": 0},
        {"spin": 0, "nonsync": 10},
        {"spin": 10, "owner": "NEW"},
    ]
)
PARTICIPANTS = st.sampled_from(["GEN", "LSE"])
AMOUNTS = st.sampled_from([-150, -50, -10, 10, 50, 150])


def amounts_of(day, spin, nonsync=0, owner="GEN"):
    """Reserve is $5 a MW."""
    return {
        (owner, day, "spin_day_ahead"): 5 * spin,
        (owner, day, "nonsync_day_ahead"): 5 * nonsync,
        ("LSE", day, "reserve_charge"): -5 * (spin + nonsync),
    }


def by_participant(amounts):
    sums = Counter()
    for (participant, *_), amount in amounts:
        sums[participant] += amount
    return sums


@dataclass
class Sent:
    items: dict
    """By participant, period, and the charge or the adjustment's place in the list."""
    months: set
    """Those whose closing keeps it from being voided."""


class Billing(RuleBasedStateMachine):
    def __init__(self, url, folder):
        super().__init__()
        self.office = Office(sa.create_engine(url), folder)
        self.bank = BankAccount(self.office)
        self.today = date(2023, 3, 11)
        self.rates = {"interest": "0.073"}
        self.versions, self.withdrawn = {day: [] for day in DAYS}, set()
        self.adjusted, self.cash, self.standing = {}, {}, {}
        self.journals = {}  # of the closed months
        self.numbers = self.references = 0

    def owed(self):
        owed = dict(self.adjusted)
        for day in set(DAYS) - self.withdrawn:
            owed |= amounts_of(day, **self.versions[day][-1])
        return owed

    def billed(self):
        return [item for sent in self.standing.values() for item in sent.items.items()]

    def unless_closed(self, *months):
        is_rejected = bool(self.journals.keys() & months)
        error = pytest.raises(SettlementError, match="is closed")
        return error if is_rejected else nullcontext()

    @initialize(figures=st.tuples(FIGURES, FIGURES), closing=st.sampled_from(DAYS))
    def begin(self, figures, closing):
        for day, own in zip(DAYS, [{"spin": 10}, *figures], strict=True):
            self.settle(day, own)
        self.invoice(closing, dry_run=False)

    @rule(day=st.sampled_from(DAYS), figures=FIGURES)
    def settle(self, day, figures):
        self.office.settle(day, **figures)
        self.versions[day].append(figures)
        self.withdrawn.discard(day)

    @rule(day=st.sampled_from(DAYS))
    def revert(self, day):
        self.settle(day, self.versions[day][-2:][0])

    @rule(interest=st.sampled_from(["0.073", "0.73"]), overdue=st.sampled_from([None, "0.146"]))
    def post_rates(self, interest, overdue):
        self.rates = {"interest": interest, "overdue": overdue}

    @rule(closing=st.sampled_from(DAYS), dry_run=st.sampled_from([False, False, True]))
    def invoice(self, closing, dry_run):
        if closing[:7] in self.journals:
            return
        self.today += timedelta(10)
        unbilled = Counter(self.owed())
        for key, amount in self.billed():
            unbilled[key] -= amount
        due = {
            key: amount
            for key, amount in unbilled.items()
            if amount
            and key[1][:7] not in self.journals
            and (key in self.adjusted or key[1] <= closing)
        }
        source = self.office.rates(**self.rates)
        issued = self.office.issue(closing, str(self.today), source=source, dry_run=dry_run)
        found = Counter({i.participant: i.total - i.subtotals["interest"] for i in issued.invoices})
        assert found == by_participant(due.items())
        for invoice in () if dry_run else issued.invoices:
            own = {key: amount for key, amount in due.items() if key[0] == invoice.participant}
            months = {period[:7] for period in (closing, *invoice.items["period"])}
            self.standing[invoice.number] = Sent(own, months)
            self.numbers += 1

    @rule(participant=PARTICIPANTS, amount=AMOUNTS, days_ago=st.sampled_from([0, 9]))
    def pay(self, participant, amount, days_ago):
        self.references += 1
        reference, day = f"W-{self.references}", self.today - timedelta(days_ago)
        for _ in range(2):
            self.office.pay(participant, amount, day, reference)
        self.cash[participant, reference] = amount

    @rule(postings=POSTINGS, days_back=st.sampled_from([0, 30]), is_resaved=st.booleans())
    def import_statement(self, postings, days_back, is_resaved):
        """It has twins, returns and payments made by hand, and may overlap earlier ones."""
        self.bank.post(self.today, postings)
        self.bank.download(days_back, is_resaved, is_newest_first=is_resaved)

    @precondition(lambda self: self.cash)
    @rule(data=st.data())
    def reverse(self, data):
        key = data.draw(st.sampled_from(sorted(self.cash)))
        self.office.reverse(key[1], on=self.today)
        del self.cash[key]

    @rule(participant=PARTICIPANTS, amount=AMOUNTS, month=st.sampled_from(MONTHS))
    def adjust(self, participant, amount, month):
        with self.unless_closed(month):
            self.office.adjust(participant, amount, month)
            self.adjusted[participant, month, len(self.adjusted)] = amount

    @precondition(lambda self: self.standing)
    @rule(data=st.data())
    def void(self, data):
        number = data.draw(st.sampled_from(sorted(self.standing)))
        with self.unless_closed(*self.standing[number].months):
            assert self.office.void(number, on=self.today) == self.numbers + 1
            self.numbers += 1
            del self.standing[number]

    @rule(day=st.sampled_from(DAYS))
    def withdraw(self, day):
        if day not in self.withdrawn:
            with self.unless_closed(day[:7]):
                self.office.withdraw(day)
                self.withdrawn.add(day)

    @rule(month=st.sampled_from(MONTHS))
    def close(self, month):
        with self.unless_closed(month):
            self.office.close(month, leave_unbilled=True)
            self.journals[month] = self.journal(month)

    @precondition(lambda self: self.journals)
    @rule(data=st.data())
    def reopen(self, data):
        month = data.draw(st.sampled_from(sorted(self.journals)))
        self.office.reopen(month)
        del self.journals[month]

    @invariant()
    def the_books_agree_with_the_model(self):
        assert self.open() == self.with_interest_and_cash(self.billed())
        numbers = self.office.query("SELECT number FROM invoices ORDER BY number")
        assert numbers == [(n + 1,) for n in range(self.numbers)]
        for journal in ("report_journal", "report_accrual_journal"):
            assert not any(self.sums("debit - credit", journal).values())
        assert {month: self.journal(month) for month in self.journals} == self.journals
        assert self.office.faults() == []

    def teardown(self):
        """However it got here, one more round brings each account to all that it is owed."""
        for month in self.journals:
            self.office.reopen(month)
        if self.standing or self.numbers:
            self.office.issue(DAYS[-1], source=self.office.rates(**self.rates))
            assert self.open() == self.with_interest_and_cash(self.owed().items())
            # Interest too is owed less billed, so at a rate of nothing none of it is left.
            self.office.issue(DAYS[-1], source=self.office.rates("0", "0"))
            assert self.sums("interest", "invoices") == Counter()
            accrued = "report_accrual_journal WHERE account = 'Accrued receivable'"
            assert not any(self.sums("debit - credit", accrued).values())
            assert self.office.faults() == []
        self.office.engine.dispose()

    def open(self):
        return Counter(self.office.open())

    def with_interest_and_cash(self, amounts):
        sums = by_participant(amounts)
        sums.update(self.sums("interest", "invoices"))
        sums.subtract(by_participant([*self.cash.items(), *self.bank.cash()]))
        return sums

    def sums(self, amount, table):
        query = f"SELECT participant, sum({amount}) FROM {table} GROUP BY 1"
        return Counter(dict(self.office.query(query)))

    def journal(self, month):
        return Counter(
            self.office.query(
                "SELECT * FROM (TABLE report_journal UNION ALL TABLE report_accrual_journal) AS"
                f" entries WHERE '{month}' IN"
                " (left(issued_on::text, 7), left(closing_day::text, 7))"
            )
        )


def test_what_is_open_is_what_is_owed_less_the_cash(new_database, tmp_path):
    run_state_machine_as_test(
        lambda: Billing(new_database(), tmp_path / "source"),
        settings=settings(max_examples=8, stateful_step_count=20),
    )

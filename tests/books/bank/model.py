"""A bank account that knows the truth, for the state machines to download statements from."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

from hypothesis import strategies as st

from settlement.books.bank.importing import import_payments
from settlement.books.bank.matching import MatchAnswer, match_lines
from tests.books.office import bank_file

# Who, dollars received, and the kind of reference. No other payment in the tests has these amounts.
POSTINGS = st.lists(
    st.tuples(
        st.sampled_from([("LSE", 20), ("LSE", 70), ("GEN", -20)]),
        st.sampled_from(["000{}", "2517401234567{}", "NONREF"]),
        st.sampled_from(["posts", "posts", "returns one", "is also paid by hand"]),
    ),
    min_size=1,
    max_size=4,
)


@dataclass(eq=False)
class Posting:
    day: date
    participant: str
    received: int
    reference: str
    kind: str = "ACH"
    is_returned: bool = False
    is_known: bool = False
    is_by_hand: bool = False


class BankAccount:
    def __init__(self, office):
        self.office, self.postings = office, []

    def post(self, day, postings):
        for (participant, received), reference, event in postings:
            new = Posting(day, participant, received, reference.format(len(self.postings) + 10))
            standing = [p for p in self.postings if p.kind == "ACH" and not p.is_returned]
            if event == "returns one" and standing:
                back = standing[-1]
                new = Posting(day, back.participant, -back.received, new.reference, "ACH RETURN")
                back.is_returned = True
            elif event == "is also paid by hand":
                # An amount of its own, so that the model knows which row the payment is.
                new.received += 1000 * (len(self.postings) + 1) * (1 if received > 0 else -1)
                new.is_by_hand = True
                self.office.pay(participant, -new.received, day, f"Hand {len(self.postings)}")
            self.postings.append(new)

    def download(self, days_back, is_resaved, is_newest_first):
        """Every new day, and `days_back` days before them. Each question gets its true answer."""
        start = min(p.day for p in self.postings if not p.is_known).toordinal() - days_back
        rows = [p for p in self.postings if p.day.toordinal() >= start]
        rows = rows[::-1] if is_newest_first else rows
        lines = [_resaved(p) if is_resaved else _downloaded(p) for p in rows]
        text = "\n".join(["Date,Reference,Name,Amount,Type", *lines, ""])
        results = self.office.do(import_payments, bank_file(text)).to_dicts()
        added = Counter(row["result"] in ("new", "returned", "held") for row in results)[True]
        assert added <= sum(not p.is_known for p in rows)
        held = [(p, r["line"]) for p, r in zip(rows, results, strict=True) if r["result"] == "held"]
        for posting, line in sorted(held, key=lambda pair: (pair[0].kind, pair[0].day)):
            self.office.do(match_lines, [line], self._answer(posting), "Asked the payer")
        for posting in rows:
            posting.is_known = True
        again = self.office.do(import_payments, bank_file(text))
        assert set(again["result"]) <= {"duplicate", "reversed"}

    def cash(self):
        """Signed as lines are."""
        return [((p.participant,), -p.received) for p in self.postings]

    def _answer(self, posting):
        if posting.kind == "ACH":
            return MatchAnswer(same=posting.is_by_hand, twin=not posting.is_by_hand)
        [(reference,)] = self.office.query(
            "SELECT reference FROM report_payments WHERE reverses IS NULL AND reversed_by IS NULL"
            f" AND (participant, amount) = ('{posting.participant}', {posting.received})"
            " ORDER BY paid_on LIMIT 1"
        )
        return MatchAnswer(returns=reference, twin=True)


def _downloaded(p):
    return f"{p.day:%d-%b-%Y},{p.reference},{p.participant},{p.received}.00,{p.kind}"


def _resaved(p):
    reference = p.reference.lstrip("0")
    reference = "2.5174E+14" if len(reference) == 15 else reference
    return f"{p.day},{reference},{p.participant},{p.received},{p.kind}"

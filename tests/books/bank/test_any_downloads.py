"""However statements overlap and are saved again, the books have each transaction once."""

from datetime import date, timedelta

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.books.bank.model import POSTINGS, BankAccount

DOWNLOADS = st.tuples(
    st.sampled_from([0, 1, 9]), POSTINGS, st.integers(0, 10), *[st.booleans()] * 2
)


@settings(
    max_examples=10,
    phases=["generate"],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(downloads=st.lists(DOWNLOADS, min_size=2, max_size=4))
def test_the_books_have_what_the_bank_has(desk, downloads):
    bank, day = BankAccount(desk), date(2023, 2, 8)
    with desk.connection.begin_nested() as savepoint:
        for days_later, postings, *download in downloads:
            bank.post(day := day + timedelta(days_later), postings)
            bank.download(*download)
            for participant in ("GEN", "LSE"):
                own = [p.received for p in bank.postings if p.participant == participant]
                assert desk.received(participant) == sum(own)
        returns = sum(p.is_returned for p in bank.postings)
        assert desk.query("SELECT count(reverses) FROM payments") == [(returns,)]
        savepoint.rollback()

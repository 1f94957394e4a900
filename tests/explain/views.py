"""Two ways to a stored line, for tests that compare them."""

from settlement.explain.line import explain
from settlement.explain.settled import Stored


class OnlyExcerpts(Stored):
    def result(self):
        raise AssertionError(f"{self} was computed whole")


def views(run, key):
    """The operator's explanation, and the participant's."""
    return [explain(run, key, for_participant=discreet) for discreet in (False, True)]

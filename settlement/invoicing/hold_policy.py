"""Stops a round of invoices for every hold that no person has waived."""

from collections.abc import Sequence
from dataclasses import dataclass

from settlement.core.periods import Period
from settlement.holds.checks import HeldError, all_holds
from settlement.holds.state import LedgerState
from settlement.holds.waivers import waivers_for
from settlement.ledger import Connection
from settlement.ledger.reviews import Waiver


@dataclass(frozen=True)
class HoldPolicy:
    is_strict: bool = False
    """Whether advisory holds stop the invoices too, as they do in a nightly run."""
    waived: Sequence[str] = ()
    """The holds that a person waives with this round, by name."""
    reason: str = ""

    def clear(self, connection: Connection, closing: Period) -> tuple[list[Waiver], list[str]]:
        """The new waivers to record, and notices of what was let through."""
        state = LedgerState(connection, closing)
        holds = [hold for hold in all_holds(state) if hold.stops(closing.last_day)]
        # A gap before the invoice's own period is given up only by its own name.
        named = [
            h for h in holds if h.code != "unsettled" or not h.is_advisory or h.id in self.waived
        ]
        new = waivers_for(self.waived, named, self.reason) if self.waived else []
        state.waivers += new
        unwaived = state.unwaived(holds)
        if any(self.is_strict or not hold.is_advisory for hold in unwaived):
            raise HeldError("Nothing was invoiced", unwaived)
        return new, [
            f"{waiver.recorded_by} waived {hold.id}: {waiver.reason}"
            if (waiver := state.waiver_of(hold))
            else f"With --strict, this would have stopped the invoices: {hold}"
            for hold in holds
        ]

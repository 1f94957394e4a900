"""Records that a person lets a hold through."""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period, last_closed_day
from settlement.holds.checks import all_holds, open_holds
from settlement.holds.model import Hold
from settlement.holds.state import LedgerState
from settlement.holds.unsettled import unsettled
from settlement.ledger import Connection, Writer
from settlement.ledger.reviews import Waiver, store_waivers
from settlement.system.people import recorded_by


def waive(
    connection: Writer, names: Sequence[str], reason: str, by: str | None = None
) -> list[Waiver]:
    """Returns the new waivers. Waiving a hold twice is harmless."""
    state = LedgerState(connection)
    holds = all_holds(state)
    is_open = {hold.id for hold in state.unwaived(holds)}
    for name in names:
        if name.startswith("unsettled:") and name not in is_open:
            holds += _for_an_invoice(connection, Period.parse(name.partition(":")[2]))
    new = waivers_for(names, holds, reason)
    new = [w for w in new if any(h.is_covered_by(w) for h in state.unwaived(holds))]
    new = [replace(waiver, recorded_by=by or waiver.recorded_by) for waiver in new]
    store_waivers(connection, new)
    return new


def _for_an_invoice(connection: Connection, month: Period) -> list[Hold]:
    """An invoice may ask for days that are not late yet, or that are before the ledger's first."""
    last = last_closed_day(datetime.now(UTC))
    closing = month if month.last_day <= last else Period.day(last)
    return open_holds(LedgerState(connection, closing), [unsettled])


def waivers_for(names: Sequence[str], holds: Sequence[Hold], reason: str) -> list[Waiver]:
    """A name is a hold's id, or just its code, or its code and period."""
    if not reason.strip() or not reason.isprintable():
        raise SettlementError("Waiving a hold needs a reason, in one line. It is recorded.")
    if unknown := [name for name in names if not any(hold.is_named(name) for hold in holds)]:
        ids = some([hold.id for hold in holds], 40) or "none"
        raise SettlementError(f"There is no hold {some(unknown)} to waive. The holds are: {ids}.")
    chosen = [hold for hold in holds if any(map(hold.is_named, names))]
    if fixed := [hold for hold in chosen if not hold.can_be_waived]:
        raise SettlementError(f"{fixed[0].id} cannot be waived. {fixed[0].resolution}")
    return [
        Waiver(
            cause=hold.id,
            evidence=json.dumps(hold.evidence, sort_keys=True),
            message=hold.message,
            reason=reason.strip(),
            recorded_by=recorded_by(),
            recorded_at=datetime.now(UTC),
        )
        for hold in chosen
    ]

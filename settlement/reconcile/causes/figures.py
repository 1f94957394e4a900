"""What a line's own figures say of its cause, with no other line and no calculation."""

from decimal import Decimal
from fractions import Fraction

from settlement.core.exact import to_cents
from settlement.core.findings import show
from settlement.reconcile.bill.model import charges_in
from settlement.reconcile.causes.evidence import CENT
from settlement.reconcile.causes.model import ComparedLine, Finding


def one_sided(line: ComparedLine) -> Finding | None:
    if line.theirs is None or (line.theirs == 0 and not line.their_quantity):
        return Finding("missing")
    return Finding("unexpected") if line.ours is None else None


def doubled(line: ComparedLine) -> Finding | None:
    """A bill of sums has no rows to repeat, and shows a line that went in twice only so."""
    if line.their_quantity is not None or not line.ours or line.theirs != 2 * line.ours:
        return None
    return Finding("duplicate", "The amount is exactly twice ours.")


def price_or_quantity(line: ComparedLine) -> Finding:
    """Price or quantity, as far as the bill gives or implies them."""
    if not line.our_quantity or line.our_price is None:
        return Finding("amount", "We have no quantity and price to set against the bill's.")
    if line.their_quantity is None:
        return _from_amount_alone(line, line.our_quantity, line.our_price)
    prices = f"priced at {show(line.their_price)}, not {show(line.our_price)}."
    if not line.has_other_quantity:
        is_our_price = line.stated_price is not None and _gives(
            line.ours, Fraction(line.stated_price) * Fraction(line.our_quantity)
        )
        if is_our_price:
            return Finding("amount", "The bill's own quantity and price do not give its amount.")
        return Finding("price", f"It is {prices}")
    ours, theirs = abs(line.our_quantity), abs(line.their_quantity)
    quantities = f"{show(theirs)} {line.unit} are billed, not {show(ours)}"
    # Our cents are scaled with the quantity. And an average of real-time prices moves with it.
    rounding = CENT * (1 + theirs / ours) / 2 + CENT / 2
    is_averaged = any("rt_schedules" in charge.inputs for charge in charges_in(line.charge))
    is_repriced = line.from_price is None or abs(line.from_price) > rounding
    if is_repriced and not (is_averaged and line.stated_price is None):
        return Finding("price_and_quantity", f"{quantities}, and {prices}")
    return Finding("quantity", f"{quantities}.")


def _from_amount_alone(line: ComparedLine, quantity: Decimal, price: Decimal) -> Finding:
    """Schedules are in whole or tenths of MW and prices in cents, which a chance amount seldom
    fits. The reading that is the less likely to fit by chance is tried first."""
    assert line.ours is not None and line.theirs is not None  # noqa: PT018
    size, rate = abs(Fraction(quantity)), abs(Fraction(line.ours) / Fraction(quantity))
    amount = abs(Fraction(line.theirs))
    readings = [
        (step * other, cause, figure)
        for cause, step, other in (
            ("quantity", Fraction(1), rate),
            ("quantity", Fraction(1, 10), rate),
            ("price", Fraction(1, 100), size),
        )
        if step * other > 4 * CENT
        if _gives(line.theirs, (figure := round(amount / other / step) * step) * other)
    ]
    if not readings or (line.ours < 0) != (line.theirs < 0):
        return Finding("amount", "The bill gives no quantity or price to show why.")
    _, cause, figure = max(readings)
    found = show(to_cents(figure))
    if cause == "quantity":
        ours = show(abs(quantity))
        return Finding(cause, f"The amount is that of {found} {line.unit}, not {ours}.")
    return Finding(cause, f"The amount is at a price of {found}, not {show(price)}.")


def _gives(amount: Decimal | None, exact: Fraction) -> bool:
    return amount is not None and abs(amount) == abs(to_cents(exact))

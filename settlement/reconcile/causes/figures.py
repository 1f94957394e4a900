"""What a line's own figures say about its cause, with no other line and no calculation."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from settlement.core.exact import to_cents
from settlement.core.findings import show
from settlement.reconcile.bill.model import charges_in
from settlement.reconcile.causes.evidence import CENT, MONTHLY
from settlement.reconcile.causes.model import ComparedLine, Diagnosis, Fit


def one_sided(line: ComparedLine) -> Diagnosis | None:
    if line.theirs is None or (line.theirs == 0 and not line.their_quantity):
        return Diagnosis("missing")
    return Diagnosis("unexpected") if line.ours is None else None


def doubled(line: ComparedLine) -> Diagnosis | None:
    """A bill of sums has no rows to repeat. A line that went in twice shows only as double."""
    if line.their_quantity is not None or not line.ours or line.theirs != 2 * line.ours:
        return None
    return Diagnosis("duplicate", "The amount is exactly twice ours.")


def price_or_quantity(line: ComparedLine) -> Diagnosis:
    """Price or quantity, as far as the bill gives or implies them."""
    if not line.our_quantity or line.our_price is None:
        return Diagnosis("amount", "We have no quantity and price to set against the bill's.")
    if line.their_quantity is None:
        return _from_amount_alone(line)
    prices = f"priced at {show(line.their_price)}, not {show(line.our_price)}."
    is_same_price = line.their_price is not None and abs(line.their_price) == abs(line.our_price)
    if not line.has_other_quantity:
        if is_same_price or (line.stated_price is None and abs(line.difference) <= 2 * CENT):
            return Diagnosis("amount", "The bill has our quantity and price, but not our amount.")
        is_our_price = line.stated_price is not None and _gives(
            line.ours, Fraction(line.stated_price) * Fraction(line.our_quantity)
        )
        if is_our_price:
            return Diagnosis("amount", "The bill's own quantity and price do not give its amount.")
        return Diagnosis("price", f"It is {prices}")
    ours, theirs = abs(line.our_quantity), abs(line.their_quantity)
    quantities = f"{show(theirs)} {line.unit} are billed, not {show(ours)}"
    # Our cents are scaled with the quantity. And an average of real-time prices moves with it.
    rounding = CENT * (1 + theirs / ours) / 2 + CENT / 2
    is_averaged = any("rt_schedules" in charge.inputs for charge in charges_in(line.charge))
    is_repriced = line.from_price is None or abs(line.from_price) > rounding
    if is_repriced and not is_same_price and not (is_averaged and line.stated_price is None):
        return Diagnosis("price_and_quantity", f"{quantities}, and {prices}")
    return Diagnosis("quantity", f"{quantities}.")


def _from_amount_alone(line: ComparedLine) -> Diagnosis:
    if fits := list(round_figures(line)):
        best = min(fits, key=lambda fit: (fit.chance, fit.cause != "quantity"))
        return Diagnosis(best.cause, best.detail, is_plain=False)
    return Diagnosis("amount", "The bill gives no quantity or price to show why.")


def round_figures(line: ComparedLine) -> Iterator[Fit]:
    """Schedules are in whole or tenths of MW, and prices in cents. So an amount may give away
    the quantity or the price that it was calculated with."""
    ours, theirs, quantity = line.ours, line.theirs, line.our_quantity
    if not (ours and theirs and quantity) or (ours < 0) != (theirs < 0) or line.has_other_quantity:
        return
    size, amount, cent = abs(Fraction(quantity)), abs(Fraction(theirs)), Fraction(CENT)
    rate = abs(Fraction(ours)) / size
    # Unless our price is in whole cents, it is known only as closely as our rounded amount.
    in_cents = Fraction(to_cents(rate))
    is_exact = not line.is_monthly and _gives(ours, in_cents * size)
    rate, doubt = (in_cents, 0) if is_exact else (rate, amount / abs(Fraction(ours)))
    for step in (Fraction(1), Fraction(1, 10)) if line.their_quantity is None else ():
        figure, width = round(amount / rate / step) * step, cent * (1 + doubt)
        fits = abs(figure * rate - amount) * 2 <= width if doubt else _gives(theirs, figure * rate)
        if fits and step * rate > 4 * width and figure != size:
            found = f"{show(to_cents(figure))} {line.unit}, not {show(abs(quantity))}"
            cause = MONTHLY if line.is_monthly else "quantity"
            yield Fit(cause, line.charge, width / (step * rate), f"The amount is that of {found}.")
            break
    price = round(amount / size / cent) * cent
    if size > 4 and _gives(theirs, price * size):
        found = f"{show(to_cents(price))}, not {show(line.our_price)}"
        yield Fit("price", line.charge, 1 / size, f"The amount is at a price of {found}.")


def _gives(amount: Decimal | None, exact: Fraction) -> bool:
    return amount is not None and abs(amount) == abs(to_cents(exact))

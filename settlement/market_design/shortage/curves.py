"""What a shadow price says about a shortage, and what another curve would make of that shortage.

Under a new curve, with the same MW bought:

- A price below the old curve stays, but is no more than the new first step.
- One on a step becomes the new curve's price at the start of that step, and at most that at its
  end.
- One between two steps stays, held within the new curve's prices on either side.
- One above the top is taken as on the last step, and keeps its excess.
"""

from dataclasses import dataclass, replace
from decimal import Decimal

from settlement.rulebook.rules import Step

Curve = tuple[Step, ...]

_ZERO, _ENDLESS = Decimal(0), Decimal("Infinity")


@dataclass(frozen=True)
class Shortage:
    """On a step, the curve set the price, and the shortage lies somewhere along that step. Between
    two steps, a supplier's offer set it, and the shortage is exactly where they meet."""

    step: int
    """The highest step reached, from 1."""
    step_price: Decimal
    on_step: bool
    least_mw: Decimal
    most_mw: Decimal


def floored(curve: Curve, floor: Decimal) -> Curve:
    return tuple(replace(step, price=max(step.price, floor)) for step in curve)


def shortage_at(curve: Curve, price: Decimal, tolerance: Decimal = _ZERO) -> Shortage | None:
    """None if the price is below the curve, or the curve is worth nothing there."""
    reached = [step for step in curve if 0 < step.price <= price + tolerance]
    if not reached or price <= tolerance:
        return None
    top = reached[-1]
    below = [step for step in curve if step.price < top.price]
    # Nothing lies above the last step, so a price beyond it is read as that step and a premium.
    on_step = price - top.price <= tolerance or top.short_mw is None
    start = _end(below[-1]) if below else _ZERO
    return Shortage(len(below) + 1, top.price, on_step, start if on_step else _end(top), _end(top))


def reprice(
    price: Decimal, old: Curve, new: Curve, tolerance: Decimal = _ZERO, added_mw: Decimal = _ZERO
) -> tuple[Decimal, Decimal]:
    """The least and the most that `price` can become if the same MW are bought under `new`.

    `added_mw` is a rise in the requirement, which deepens a shortage.
    """
    if not new or (old == new and not added_mw):
        return price, price
    shortage = shortage_at(old, price, tolerance)
    if shortage is None:
        capped = min(price, price_beyond(new, added_mw))
        return capped, capped
    least, most = shortage.least_mw + added_mw, shortage.most_mw + added_mw
    if not shortage.on_step:
        held = min(max(price, _price_up_to(new, least)), price_beyond(new, least))
        return held, held
    # What the price has over the step, be it rounding or a premium, is not the curve's doing.
    extra = price - shortage.step_price
    lowest, highest = price_beyond(new, least) if least >= 0 else _ZERO, _price_up_to(new, most)
    return max(lowest + extra, _ZERO), max(highest + extra, _ZERO)


def _end(step: Step) -> Decimal:
    return _ENDLESS if step.short_mw is None else step.short_mw


def _price_up_to(curve: Curve, short_mw: Decimal) -> Decimal:
    """The value of the last MW that is short."""
    return next(step.price for step in curve if _end(step) >= short_mw) if short_mw > 0 else _ZERO


def price_beyond(curve: Curve, short_mw: Decimal) -> Decimal:
    """The value of the next MW to go short."""
    return next(step.price for step in curve if _end(step) > short_mw)

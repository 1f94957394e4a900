"""Which lines have a price to show. The ledger keeps a line's quantity and amount, and their
quotient is a price only for some charges. A charge that is not named here shows none."""

from typing import Literal

from settlement.charges.registry import CHARGES
from settlement.rulebook.rules import RESERVE_PRODUCTS

PriceKind = Literal["single", "average"]

AT_ONE_PRICE = [f"{product}_day_ahead" for product in (*RESERVE_PRODUCTS, "regulation")]
"""The line is one award at one price."""

AVERAGED = [
    *(name for name, charge in CHARGES.items() if charge.recovers_pool and charge.unit == "MWh"),
    "energy_imbalance_charge",
    "regulation_deviation",
    "regulation_movement",
    "regulation_performance",
    "undergeneration",
    "voltage_support_charge",
]
"""The quantities of the line's parts all run one way. Balancing is not here: it nets sales against
buy-backs, and the quotient of two nets can be far from every price that was paid."""

# Under one unit, the amount's rounding could move the quotient by more than half a cent.
PRICE_KIND = """CASE
    WHEN abs(quantity) < 1 OR quantity IS NULL THEN NULL
    WHEN charge = ANY(:at_one_price) THEN CASE
        WHEN round(round(amount / quantity, 2) * quantity, 2) = amount THEN 'single' ELSE 'average'
    END
    WHEN charge = ANY(:averaged) THEN 'average'
END"""
PRICE = f"""CASE {PRICE_KIND}
    WHEN 'single' THEN round(amount / quantity, 2) WHEN 'average' THEN round(amount / quantity, 4)
END"""
PRICED = {"at_one_price": AT_ONE_PRICE, "averaged": AVERAGED}
"""The values that those two expressions take."""

"""Every charge, by name. It drives the calculation, explanations, statements and the docs."""

from settlement.charges import (
    black_start,
    daily,
    energy_imbalance,
    monthly,
    operating_reserves,
    regulation,
    scheduling_and_dispatch,
    uplift,
    voltage_support,
)
from settlement.charges.charge import Charge

BY_PERIOD = {"day": daily.CHARGES, "month": monthly.CHARGES}
REVIEWS = {"day": daily.REVIEWS, "month": monthly.REVIEWS}
CHARGES: dict[str, Charge] = {charge.name: charge for charge in (*daily.CHARGES, *monthly.CHARGES)}

SERVICE_TITLES = {
    scheduling_and_dispatch.SERVICE: "Scheduling and dispatch (Rate Schedule 1)",
    voltage_support.SERVICE: "Voltage support (Rate Schedule 2)",
    regulation.SERVICE: "Regulation (Rate Schedule 3)",
    energy_imbalance.SERVICE: "Energy imbalance (Rate Schedule 4)",
    operating_reserves.SERVICE: "Operating reserves (Rate Schedule 5)",
    black_start.SERVICE: "Black start (Rate Schedule 6)",
    uplift.SERVICE: "Uplift (BPCG and DAMAP)",
}
"""As documents head each service. Its plain name is a value in CSV, and an account in the
journal."""

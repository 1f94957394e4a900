"""Every charge, by name. It drives the calculation, explanations, statements and the docs."""

from settlement.charges import daily, monthly
from settlement.charges.charge import Charge

BY_PERIOD = {"day": daily.CHARGES, "month": monthly.CHARGES}
REVIEWS = {"day": daily.REVIEWS, "month": monthly.REVIEWS}
CHARGES: dict[str, Charge] = {charge.name: charge for charge in (*daily.CHARGES, *monthly.CHARGES)}

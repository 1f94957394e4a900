"""The four days in `first-release-guarantees.zip`, as the first release was given them.

That release settled them, invoiced them on 2024-06-10, and made the backup. It is never made again,
so these days must not change.
"""

from tests.charges.suppliers import SupplierDay


def surplus_day(price=25):
    """UNIT buys back 4 MW of regulation that it sold at $10, which leaves a surplus of $60."""
    day = SupplierDay("2024-06-03").load().price(14, "regulation", da=10, rt=price)
    return day.schedule(14, {"regulation_mw": 4}, {})


def failed_start_day():
    """UNIT makes nothing, yet was paid its start of $1,000. OTHER earns $100 for regulation."""
    day = SupplierDay("2024-06-04").load().unit("OTHER").price(9, "regulation", da=10)
    day.schedule(9, {"regulation_mw": 10, "energy_mw": 0}, resource="OTHER")
    day.commit("rt", min_gen_mw=50, start_cost=1000).bid("rt", (200, 30)).lbmp(rt=30)
    return day.schedule(14, rt={"basepoint_mw": 50, "actual_mw": 0})


def sound_day():
    """UNIT is rightly guaranteed 100 MW × ($30 − $20)."""
    day = SupplierDay("2024-06-05").load().commit().bid("da", (200, 30)).lbmp(da=20)
    return day.schedule(14, {"energy_mw": 100})


def mixed_zones_day():
    """UNIT's real-time guarantee names two zones, and the first paid it all."""
    day = SupplierDay("2024-06-06").load().load("LSE", zone="J").bid("rt", (200, 30)).lbmp(rt=20)
    day.commit(reliability_zones="J").commit("rt", hour=20, reliability_zones="A")
    return day.schedule(14, rt={"basepoint_mw": 10, "actual_mw": 10})


DAYS = (surplus_day, failed_start_day, sound_day, mixed_zones_day)

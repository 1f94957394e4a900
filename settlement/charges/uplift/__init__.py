"""Uplift: bid production cost guarantees (BPCG) and day-ahead margin assurance payments (DAMAP).

They are for generators alone, so a withdrawal is taken as 0 MW. Storage has none.
"""

SERVICE = "Guarantees"
POOL = "guarantees"

"""Bid production cost guarantees and margin assurance.

They are for generators alone, so a withdrawal is taken as 0 MW. Storage has none.
"""

SERVICE = "Guarantees"
POOL = "guarantees"

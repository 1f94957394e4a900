"""Bid production cost guarantees and margin assurance.

A bid curve begins at 0 MW, so only generation counts here: a withdrawal is taken as 0.
"""

SERVICE = "Guarantees"

"""Regulation and frequency response (§4, attachment D)."""

SERVICE = "Regulation"
POOL = "regulation"

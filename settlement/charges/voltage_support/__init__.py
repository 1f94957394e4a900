"""Voltage support (§3)."""

SERVICE = "Voltage support"

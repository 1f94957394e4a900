"""Scheduling, system control and dispatch (§2)."""

SERVICE = "Scheduling and dispatch"

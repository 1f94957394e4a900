"""Checks across the tables of suppliers' telemetry, offers and standing."""

from settlement.validation.checks import Check

CHECKS: tuple[Check, ...] = ()

"""Checks across the tables of a month."""

from settlement.validation.checks import Check

CHECKS: tuple[Check, ...] = ()

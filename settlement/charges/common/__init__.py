"""Calculations that several services share."""

"""Runs a period through the five stages: read, validate, price, charge and record."""

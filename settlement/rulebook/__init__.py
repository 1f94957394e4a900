"""Dated rules: the TOML files here, their loader, and the rules in effect on one day."""

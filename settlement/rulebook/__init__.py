"""Dated rules: the TOML files here, their loader, and the rules in force on one day."""

"""Looks over a period after its charges, for notices and reports but no lines."""

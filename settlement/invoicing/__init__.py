"""Calculates what is owed, subtracts what was billed, and issues invoices for the difference."""

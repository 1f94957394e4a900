"""Billing holds: every reason not to invoice yet, found from the ledger by one list of checks."""

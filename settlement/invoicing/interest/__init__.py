"""Interest on corrections and on overdue invoices: what is owed, less what was already billed."""

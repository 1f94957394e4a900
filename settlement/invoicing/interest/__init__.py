"""Interest on corrections and on overdue invoices: like all else, what is owed less billed."""

"""The commands for statements, invoices and the journal."""

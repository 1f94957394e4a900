"""What a billing office does after invoices: cash, adjustments, withdrawals and closing."""

"""What follows invoicing: payments, bank files, adjustments, withdrawals and closing."""

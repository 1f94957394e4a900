"""What a billing office records beside runs and invoices, and what is read from that."""

"""Gets documents to a folder, the outbox or a mailbox, working from the ledger's record."""

"""Market clearing and market design. Nothing here writes to the ledger."""

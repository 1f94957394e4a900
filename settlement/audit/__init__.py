"""What changed between two versions, and whether the ledger is sound."""

"""Shadow settlement: compares the ledger's lines with a statement from outside."""

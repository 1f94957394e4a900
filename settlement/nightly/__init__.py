"""What an unattended run must do, worked out from the ledger. The flows carry it out."""

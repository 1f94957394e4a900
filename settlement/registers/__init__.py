"""What has been sent, kept outside the ledger so that a restore cannot take it back."""

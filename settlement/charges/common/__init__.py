"""Working that several services share."""

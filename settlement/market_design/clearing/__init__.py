"""Clears energy, reserves and regulation together, and hands the result to settlement."""

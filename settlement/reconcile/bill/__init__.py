"""Reads a bill as it comes into our names, times and signs."""

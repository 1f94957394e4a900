"""Integrity checks of what is stored. Each yields a sentence for every fault that it finds."""

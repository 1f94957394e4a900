"""The tables that only the studies read."""

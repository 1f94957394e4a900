"""From the layouts in which people keep a table to its own columns."""

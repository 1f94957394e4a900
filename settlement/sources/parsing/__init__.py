"""From cells to typed values: numbers, dates and times."""

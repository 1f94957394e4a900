"""pandera models of every input table and every result."""

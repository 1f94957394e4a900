"""Bank files: reading them, matching their rows to participants, and counting each one once."""

"""Answers "why this amount?" for any line, from its charge's calculation."""

"""The commands that list what a settled period holds."""

"""Where flows run: Prefect's server, the runner that serves them, and their workers."""

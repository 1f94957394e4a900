"""`python -m benchmarks [NAME ...]` runs them; docs/contributor/performance.md has the figures."""

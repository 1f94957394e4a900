"""Stores and fetches: everything that reads or writes Postgres. It works out no amount."""

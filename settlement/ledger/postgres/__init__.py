"""Reaching Postgres: connections, the embedded server and bulk transfer."""

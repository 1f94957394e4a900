"""The web pages and the HTTP API. Both show what `views` reads from the ledger."""

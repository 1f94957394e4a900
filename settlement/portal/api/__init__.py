"""Version 1 of the HTTP API. A route's docstring is its description in OpenAPI."""

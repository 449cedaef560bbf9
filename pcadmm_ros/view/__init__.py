"""A fleet in a browser. Only `server` imports viser, which no robot needs."""

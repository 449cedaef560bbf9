"""The paper's bounds for a config, and a search for better settings."""

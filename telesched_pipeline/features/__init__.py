"""SQL features and the leakage filter. Private."""

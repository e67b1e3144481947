"""Census feeds, features, forecasts and scenarios."""

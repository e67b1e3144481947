"""Census: its feeds, features, forecasts and scenarios. Private."""

"""The methods that find a schedule. Private."""

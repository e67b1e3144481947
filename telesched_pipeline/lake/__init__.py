"""Tables at rest. Private."""

"""The census branch's tables. Private."""

"""Expectation suites and alerts. Private."""

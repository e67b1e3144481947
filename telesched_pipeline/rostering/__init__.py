"""Telemedicine provider schedules. Private."""

"""Clinic appointments: who may not come, and bookings that allow for it. Private."""

"""The made-up health system that every branch's demo data is about."""

ZONE = "America/Chicago"
# Each hospital's size, relative to the largest.
HOSPITALS = {"Demo Central": 1.0, "Demo North": 0.6, "Demo Lakeside": 0.4}

"""Joint paths of shift census across the units, and the nurses that they imply."""

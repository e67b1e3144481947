"""Joint paths of shift census, and the nurses they imply. Private."""

"""Users' files in, typed frames out. Private."""

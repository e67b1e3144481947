"""The work behind the Python API and the commands that need no site. Private."""

"""Any table in: files of every format as typed frames. Private."""

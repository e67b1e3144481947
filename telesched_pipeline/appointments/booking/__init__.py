"""One session's queue, and the planners that fill it. Private."""

"""The movie viewer, and what is drawn in it."""

"""Voilà, and the template that it serves the pages in."""

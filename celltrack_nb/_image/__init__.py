"""Array helpers for filters, detectors and readers."""

"""Image formats, each opened as a lazy stack."""

"""The Experiment page and its steps."""

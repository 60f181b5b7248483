"""The steps of a dashboard, and the work that they share."""

"""Small widgets that know nothing of tracking: forms, tables, plots, files and the status line."""

"""The data model, and the units, files and errors that every layer uses."""

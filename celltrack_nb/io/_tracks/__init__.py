"""Other tools' track formats, in and out."""

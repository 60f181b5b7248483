"""Tables of positions, as text or workbooks."""

"""Which rows of a raw table are used."""

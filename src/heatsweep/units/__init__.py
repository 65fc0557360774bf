"""Units as engineers spell them, their dimensions, and a study's working units."""

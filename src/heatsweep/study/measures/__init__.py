"""Numbers with units: finds them in a study, checks their dimensions and converts them."""

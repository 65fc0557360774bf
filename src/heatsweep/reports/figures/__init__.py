"""Figures, chosen from the shape of a study."""

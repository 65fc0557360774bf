"""Formulas as data: a checked tree, its values and its derivatives."""

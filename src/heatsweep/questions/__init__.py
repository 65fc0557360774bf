"""Loops that ask for cases and look at the answers. Each serves any solver, through the store."""

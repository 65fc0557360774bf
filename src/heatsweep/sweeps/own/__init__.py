"""Sweeps of the user's own solver, which always runs in another process."""

"""The keys of the larger sections of a study file."""

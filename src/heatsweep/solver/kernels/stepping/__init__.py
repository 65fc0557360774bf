"""One step in time by any scheme: its stages, its error and its stability."""

"""The numerical method, compiled by numba. Every value is a lane for each case of a block."""

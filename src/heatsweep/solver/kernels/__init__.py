"""The numerical method, compiled by numba. `driver.py` is the way in.

Cases are solved in blocks, side by side. Every value has a lane for each case of the block, so a
kernel reads as if it were for one case, except that it chooses with `where` in place of `if`. An
`if` is for what all the cases share. `jit/lanes.py` has the functions of lanes.
"""

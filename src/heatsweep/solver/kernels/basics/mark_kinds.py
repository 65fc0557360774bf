"""What the data do at a point of x or t. The planning of a grid and the kernels share this."""

from enum import IntEnum


class MarkKind(IntEnum):
    """In rising order of what a grid must do about it, so that kinds can be compared."""

    SOFT = 0  # the data are smooth, and the point need not even be a node or a time level
    NODE = 1  # they are smooth, but it must be one
    KINK = 2  # their slope jumps
    JUMP = 3  # their value jumps

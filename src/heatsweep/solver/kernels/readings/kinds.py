"""What a reading can be, and what it remembers from step to step."""

from enum import IntEnum


class ReadingKind(IntEnum):
    """The kernels tell the groups apart by comparing, so the order matters."""

    # At one place, of the present state.
    VALUE = 0
    RATE = 1  # ∂u/∂t
    FLUX = 2

    # Over the body, of the present state.
    LARGEST_FLUX = 3
    INTEGRAL = 4
    FRONT = 5  # minus the lowest x of a phase, from the share of each cell that it fills
    MAXIMUM = 6

    # Triggers, which follow a condition through time.
    FIRST_TIME = 7  # at which it holds
    LASTING_TIME = 8  # from which on it holds
    SWITCH = 9  # 1 or 0: whether it holds

    # Of a formula over a window of time.
    TIME_INTEGRAL = 10
    PEAK = 11
    PEAK_TIME = 12

    # The highest value of a formula at the end of any step so far.
    EVER_MAXIMUM = 13  # at any node
    EVER_AT_LEFT = 14
    EVER_AT_RIGHT = 15


class Slot(IntEnum):
    """The rows of a reading's memory.

    The six rows before these hold its formula at the stages of the present step. On a named grid
    they hold what `over_time.py` remembers instead.
    """

    RESULT = 6
    LOWEST = 7  # of its formula so far; for a trigger, that is the margin
    HIGHEST = 8
    GROSS = 9  # the integral of the formula's magnitude
    PEAK_TIME = 10

    # Of a trigger
    HOLDS = 11  # its condition, as last read
    START = 12  # its margin at t = 0
    CLOSEST = 13  # how near it came to turning before it first did: 0 or less
    FIRST_TURN = 14  # when it first turned within a step; NaN until then
    SLOPE = 15  # of its margin then
    LAST_TURN = 16
    SHORTEST_PAUSE = 17  # between two turns
    QUICK_TURNS = 18  # in a row, with no time in between
    AT_CHECK = 19  # its margin at the time at which it first turned on the mesh before


MEMORY = int(max(Slot)) + 1  # the rows that each reading has

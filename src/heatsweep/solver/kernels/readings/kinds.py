"""What a reading can be, and what it remembers from step to step."""

from enum import IntEnum, auto


class ReadingKind(IntEnum):
    """The kernels tell the groups apart by comparing, so the order matters."""

    # At one place, of the present state.
    VALUE = auto()
    PAST_PEAK = auto()  # the highest u so far
    RATE = auto()  # ∂u/∂t
    FLUX = auto()
    # An unknown of the border. These are the first readings, in the border's own order.
    BORDER = auto()
    # Over the body, of the present state.
    LARGEST_FLUX = auto()
    WINDOW_COARSENESS = auto()  # these three are explained in `windows.py`
    WINDOW_FROM_LEFT = auto()
    WINDOW_FROM_RIGHT = auto()
    INTEGRAL = auto()
    FRONT = auto()  # minus the lowest x of a phase, from the share of each cell that it fills
    HIGHEST_NODE = auto()
    MAXIMUM = auto()  # between the nodes too
    # Triggers, which follow a condition through time.
    FIRST_TIME = auto()  # at which it holds
    LASTING_TIME = auto()  # from which on it holds
    SWITCH = auto()  # 1 or 0: whether it holds
    # Of a formula over a window of time.
    TIME_INTEGRAL = auto()
    PEAK = auto()
    PEAK_TIME = auto()
    # The highest value of a formula at the end of any step so far.
    EVER_MAXIMUM = auto()  # at any node
    EVER_AT_LEFT = auto()
    EVER_AT_RIGHT = auto()


class Slot(IntEnum):
    """The rows of a reading's memory.

    The first six hold its formula at the stages of the present step. A named grid samples only a
    step's start and its end, and uses the four rows between those for other things.
    """

    EARLIER = 1  # its formula at the start of the step before; NaN if a kink lies in between
    # Of a peak: a top in the last step, which the next must confirm.
    PENDING = 2
    PENDING_TIME = 3
    # Of an integral: the margin at whose change of sign its formula jumps, at the three levels.
    EARLIER_MARGIN = 2
    MARGIN_BEFORE = 3
    MARGIN = 4

    RESULT = 6
    LOWEST = 7  # of its formula so far; for a trigger, that is the margin
    HIGHEST = 8
    GROSS = 9  # the integral of the formula's magnitude
    PEAK_TIME = 10

    HAS_JUMPED = 11  # of an integral on a named grid: whether its formula did at the last level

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

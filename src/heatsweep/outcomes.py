"""How a case can end: its status, the reason behind it, and what to try."""

from enum import IntEnum
from typing import Any

import numpy as np

FORMAT_VERSION = 4  # of sweep.nc and analysis.nc

Arrays = dict[str, np.ndarray]  # each with a row for each case


class Status(IntEnum):
    """How a case ended, in short. Each Reason belongs to one."""

    OK = 0
    BLOWN_UP = 1
    NOT_CONVERGED = 2
    OUT_OF_RANGE = 3
    FAILED = 4
    UNRESOLVED = 5
    NOT_FOUND = 6
    RAN_AWAY = 7
    CONSUMED = 8


FAILURES = (Status.NOT_CONVERGED, Status.FAILED, Status.UNRESOLVED)  # they set the exit status


class Reason(IntEnum):
    """Why a case has its status. EXPLANATIONS says what each means.

    The numbers are stored in results: add new members at the end, and never renumber.
    """

    SOLVED = 0
    UNSTABLE = 1
    TOO_MANY_ITERATIONS = 2
    NO_PROGRESS = 3
    LEFT_RANGE = 4
    BAD_CONDUCTIVITY = 5
    BAD_CAPACITY = 6
    NOT_FINITE = 7
    NOT_UNIQUE = 8
    STEP_OUTRUNS_GROWTH = 9
    OUTSIDE_TABLE = 10
    OWN_SOLVER_FAILED = 11
    CHOKED_FACE = 12
    NO_LIMIT = 13
    SHORT_OF_ACCURACY = 14
    TOO_DETAILED = 15
    NEVER_TURNS = 16
    TOO_FEW_LEVELS = 17
    SEARCH_BLOCKED = 18
    NOT_DETERMINED = 19
    FIT_UNSETTLED = 20
    NO_PERIODIC_STATE = 21
    RAN_AWAY = 22
    STEP_TOO_SHORT = 23
    SWITCH_CHATTERS = 24
    RESULT_NOT_FINITE = 25
    OWN_SOLVER_BLEW_UP = 26
    CONSUMED = 27


class Doubt(IntEnum):
    """What casts doubt on a value that was found or fitted. The numbers are stored in results."""

    NONE = 0
    SEVERAL = 1
    ON_BOUND = 2
    INDISTINCT = 3
    MISFIT = 4


# A case that stops for one of these reasons is a result, and keeps the readings that were complete.
STOPPED_EARLY = (Reason.RAN_AWAY, Reason.CONSUMED)
SOUND = (Reason.SOLVED, *STOPPED_EARLY)  # nothing is amiss
WITH_NUMBERS = (*SOUND, Reason.LEFT_RANGE)  # the reasons with which a solver gives numbers

# For each reason: the status, why, and what to try.
EXPLANATIONS = {
    Reason.SOLVED: (Status.OK, "", ""),
    Reason.UNSTABLE: (
        Status.BLOWN_UP,
        "The time step is above the scheme's stability limit, and an oscillation grew.",
        "Take tau below tau_critical, or use the scheme bdf2.",
    ),
    Reason.OWN_SOLVER_BLEW_UP: (
        Status.BLOWN_UP,
        "The solver's results meet the study's 'blown_up_when', or are not finite.",
        "If that is not what the study looks for, take a shorter time step.",
    ),
    Reason.TOO_MANY_ITERATIONS: (
        Status.NOT_CONVERGED,
        "The iteration did not meet its tolerances within max_iterations.",
        "Raise max_iterations, use newton, give a closer initial value or take a shorter step.",
    ),
    Reason.NO_PROGRESS: (
        Status.NOT_CONVERGED,
        "The iteration stalled; there may be no solution, as when heating runs away or the "
        "conductivity falls to 0.",
        "Weaken the source, smooth any jump in a formula of u, give a closer initial value or "
        "take a shorter time step. For a steep conductivity, leave 'face_mean' out.",
    ),
    Reason.LEFT_RANGE: (
        Status.OUT_OF_RANGE,
        "The solution leaves the declared range, so it is not physical.",
        "Check the signs and sizes of the loads; on a coarse grid, refine it.",
    ),
    Reason.BAD_CONDUCTIVITY: (
        Status.FAILED,
        "The conductivity is not positive somewhere.",
        "Check its formula over the whole domain and range of u; a table may need "
        "'outside: constant'. If it is 0 just at an end, set 'face_mean: integral'.",
    ),
    Reason.BAD_CAPACITY: (
        Status.FAILED,
        "The capacity is not positive somewhere.",
        "Check its formula over the whole domain and range of u.",
    ),
    Reason.NOT_FINITE: (
        Status.FAILED,
        "A formula gave NaN or infinity, or the solution grew past the largest number.",
        "Look for a division by zero, or a root or logarithm of a negative number.",
    ),
    Reason.NOT_UNIQUE: (
        Status.FAILED,
        "There is no unique steady state: nothing sets the level of u.",
        "Give an end a value or convection, or make the problem transient with t_end.",
    ),
    Reason.STEP_OUTRUNS_GROWTH: (
        Status.FAILED,
        "The solution grows faster than one time step can follow.",
        "Take a shorter time step.",
    ),
    Reason.OUTSIDE_TABLE: (
        Status.FAILED,
        "A table with 'outside: error' was read past its ends.",
        "Extend the table, or set 'outside' to linear or constant.",
    ),
    Reason.CHOKED_FACE: (
        Status.FAILED,
        "The conductivity changes so steeply with u that its harmonic mean blocks the heat.",
        "Leave 'face_mean' out, or set it to integral.",
    ),
    Reason.NO_LIMIT: (
        Status.UNRESOLVED,
        "A result does not settle as the grid is refined, so it has no error bar.",
        "It may have no finite value, as the flux at the moment of a jump in temperature; or lie "
        "on the brink of a runaway or of an event. Read it elsewhere, or soften the jump.",
    ),
    Reason.SHORT_OF_ACCURACY: (
        Status.UNRESOLVED,
        "Refining stopped at its limit, with an error bar wider than the accuracy asked for.",
        "The likely cause is a front or a singular point, or an accuracy near rounding. Ask for "
        "less, or raise 'limits: {refining: ...}'.",
    ),
    Reason.TOO_DETAILED: (
        Status.UNRESOLVED,
        "The data have more jumps or waves than a grid within the limit can follow.",
        "Shorten the run, average the fast part of the data, or raise 'limits: {refining: ...}'.",
    ),
    Reason.TOO_FEW_LEVELS: (
        Status.UNRESOLVED,
        "On the last level of the sweep, an error bar is still wider than the accuracy asked for.",
        "Raise the axis's 'count', refine the other step too, or ask for less.",
    ),
    Reason.NEVER_TURNS: (
        Status.NOT_FOUND,
        "The condition of 'find' is the same at every value that was tried.",
        "Widen 'between'; or narrow it, if the condition may hold only in a small part.",
    ),
    Reason.NO_PERIODIC_STATE: (
        Status.NOT_CONVERGED,
        "No state was found to which u returns after t_end: heat gathers or runs away from period "
        "to period, or nothing sets the level of u.",
        "Give an end a value or convection, weaken the source, or start from an initial value.",
    ),
    Reason.SEARCH_BLOCKED: (
        Status.UNRESOLVED,
        "Some of the values that 'find' tried gave no number, so it cannot tell where the answer "
        "lies, or whether there is one.",
        "Narrow 'between' to where cases can be solved. Sweep the parameter to see where they "
        "fail, and why.",
    ),
    Reason.NOT_DETERMINED: (
        Status.UNRESOLVED,
        "The data do not determine every fitted parameter within its bounds.",
        "Fix one of those named, add another kind of measurement, or widen the bounds.",
    ),
    Reason.FIT_UNSETTLED: (
        Status.UNRESOLVED,
        "The fit was still moving when it reached its limit of iterations.",
        "Give closer first guesses and bounds, or fit fewer parameters.",
    ),
    Reason.RAN_AWAY: (
        Status.RAN_AWAY,
        "u grew without bound before t_end. Only what was read before that has a number.",
        "If that is not the physics meant, check the sign of the source, or limit it: give the "
        "fuel a field of its own, say.",
    ),
    Reason.CONSUMED: (
        Status.CONSUMED,
        "The body was used up before t_end. Only what was read until then has a number.",
        "If that is not what was meant, make the body thicker, or check the sign of 'speed'.",
    ),
    Reason.STEP_TOO_SHORT: (
        Status.NOT_CONVERGED,
        "No time step, however short, could go on from the time at which the case stopped.",
        "Look for a formula that becomes infinite at that time, or at the values that u has then.",
    ),
    Reason.SWITCH_CHATTERS: (
        Status.FAILED,
        "A switch turns on and off without end, with no time in between.",
        "Leave a dead band between its two conditions: off above 81 °C and on below 79 °C, say.",
    ),
    Reason.RESULT_NOT_FINITE: (
        Status.UNRESOLVED,
        "The problem was solved, but the formula of a result gives NaN or infinity.",
        "Look in the quantities for a division by zero, or a root or logarithm of a negative "
        "number.",
    ),
    Reason.OWN_SOLVER_FAILED: (
        Status.FAILED,
        "The study's own solver failed.",
        "Mend the solver and run again; only the failed cases are retried if it is unchanged.",
    ),
}


STATUS_OF_REASON = np.array([EXPLANATIONS[reason][0] for reason in Reason], dtype=np.int8)
SOUND_STATUSES = tuple(EXPLANATIONS[reason][0] for reason in SOUND)


def flag_attributes(flags: type[IntEnum]) -> dict[str, Any]:
    """What makes a variable a CF flag."""
    return {
        "flag_values": np.array(list(flags), dtype=np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }

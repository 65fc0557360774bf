"""The names of results, and the keys under which their arrays travel.

A solver hands its results to a sweep as arrays under string keys, and the case store keeps those
keys on disk, so their spelling never changes. This module is the only place that makes or reads
the spelling. A user's name cannot hold any of the marks, so no key can clash with one.

    T               a result, under the name that the Dataset gives it
    T.uncertainty   a companion: something that is known about T. It is shown as T_uncertainty
    ..level         hidden: it is stored, but is left out of the Dataset
    ..T.scale       a hidden companion
    ..solves        one of the LATER_RESULTS. It is shown as solves, or as solves_ if that is taken
    ~3              a name that heatsweep has made up for a part of a formula
    ~3@1            the value of that part at one of the moments when it is read
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum

from heatsweep.errors import INTERNAL_MARK

_COMPANION_MARK = "."
_HIDDEN_MARK = ".."
_MOMENT_MARK = "@"

# The errors against a problem's exact solution.
ERRORS = ("error_max", "error_l2")

# The results whose names are fixed, in the order in which a Dataset lists them.
LONG_NAMES = {
    "status": "how the case ended",
    "error_max": "largest error over all nodes and time levels",
    "error_l2": "root-mean-square error at the end",
    "cross_check_difference": "largest difference from SciPy's adaptive solver at the end",
    "h_used": "step in space",
    "tau_used": "step in time",
    "iterations": "most iterations in one solve",
    "balance_error": "heat not accounted for, over the largest term of the balance",
    "stable": "whether the time step is within the stability limit",
    "tau_critical": "longest stable time step",
    "blow_up_time": "time at which the blow-up was seen",
    "extrapolated_table": "whether a table was read past its ends",
    "u_magnitude": "largest magnitude of u at the start or the end",
    "status_reason": "why the case has its status",
    "status_time": "time at which the case was stopped",
    "status_message": "what the study's own solver reported",
}
# Reserved since the first release. Nothing may be added: a later result must be a companion or
# be listed below, so that it gives way to a user's name.
RESULT_NAMES = (*LONG_NAMES, "x_position", "t_position")

# Results of a transient problem on a named grid, which the solver gives under hidden keys.
LATER_RESULTS = {
    "error_max_end": "largest error over all nodes at the end",
    "error_h1": "root-mean-square error of the gradient at the end",
    "solves": "linear systems solved",
    "evaluations": "evaluations of the heat flows",
    "steps_retaken": "steps that implicit Euler had to take in place of the scheme",
}
LATER_ERRORS = ("error_max_end", "error_h1")
COSTS = ("solves", "evaluations")

# Format 1 gave the error from data finer than a step under these endings of a quantity's name.
UNSEEN = {"h": "_unseen_h", "tau": "_unseen_tau"}


class Companion(Enum):
    """What can be known about a result besides its value.

    Each member has the ending of its key, a long name with a place for the result's name, and
    whether it is in the result's units.
    """

    UNCERTAINTY = "uncertainty", "error bar of {}", True
    MEASURED_ERROR = (
        "measured_error",
        "most by which {} differs from its value on chosen grids",
        True,
    )
    REFERENCE = "reference", "value of {} on chosen grids", True
    TOLERANCE = "tolerance", "error bar that the accuracy allows {}", True
    ACCURACY_MET = "accuracy_met", "whether the error bar of {} is within the accuracy", False
    SCALE = "scale", "size of which a percentage of {} is taken", True
    NEAR_ZERO = "near_zero", "whether {} meets its accuracy only on its natural scale", False
    AT_LEAST = "at_least", "lower bound on {} where it has no number", True
    AT_MOST = "at_most", "upper bound on {} where it has no number", True

    # Of the results of an own solver.
    ROUNDING = "rounding", "half a unit of the last digit of {} that the solver printed", True
    ERROR = "error", "distance of {} from its exact value", True
    ERROR_MAX = "error_max", "largest error of {} at the solver's own points", True
    ERROR_L2 = "error_l2", "root-mean-square error of {} at the solver's own points", True
    INTERPOLATION_ERROR = "interpolation_error", "estimated error of interpolating {}", True
    POINTS = "points", "positions and values of {}, as the solver gave them", False

    # Of a parameter that was found or fitted.
    DOUBT = "doubt", "what casts doubt on the value found for {}", False
    STANDARD_ERROR = "standard_error", "standard error of {}, from the noise in the data", True

    # Of a fit, or of a comparison with measurements.
    RMS = "rms", "root mean square of the residuals of the {}", False
    CORRELATION = "correlation", "correlation of the errors of the parameters of the {}", False
    CURVE = "curve", "what the {} gives for each measurement", False
    COMPUTED = "computed", "computed value of {} for each measurement", True
    MEASURED_VALUE = "measured", "measured value of {}", True
    MEASURED_AT = "at", "time or position of each measurement of {}", False

    # Of a table.
    READ_AT = "read_at", "furthest argument at which {} was read past its ends", False

    # Of the case as a whole.
    MET = "met", "whether every error bar is within the {}", False
    USED = "used", "{} of the finest grid", False
    OUT_OF_RANGE = "out_of_range", "last {} in which u left its material's range, or 0", False
    FALLS_AT = "falls_at", "time at which {} falls off", False
    IS_UNSTABLE = "is_unstable", "whether the body would leave this steady {}", False
    FOLDER = "folder", "where the case's files are kept", False

    def __init__(self, ending: str, long_name: str, has_units: bool) -> None:
        self.ending = ending
        self._long_name = long_name
        self.has_units = has_units

    def of(self, result: str) -> str:
        """The key of this companion of a result."""
        return str(ResultKey(result, self))

    def long_name(self, result: str) -> str:
        return self._long_name.format(result)


_BY_ENDING = {companion.ending: companion for companion in Companion}


@dataclass(frozen=True)
class ResultKey:
    """What a key says. `str` spells it, and `parse` reads it."""

    result: str
    companion: Companion | None = None
    is_hidden: bool = False

    def __str__(self) -> str:
        key = self.result
        if self.companion:
            key += _COMPANION_MARK + self.companion.ending
        return _HIDDEN_MARK + key if self.is_hidden else key

    @classmethod
    def parse(cls, key: str) -> "ResultKey":
        result, _, ending = key.removeprefix(_HIDDEN_MARK).partition(_COMPANION_MARK)
        return cls(result, _BY_ENDING[ending] if ending else None, is_hidden(key))

    @staticmethod
    def result_of(key: str) -> str:
        """The result that a key is about. This serves for the roles of statistics too."""
        return key.removeprefix(_HIDDEN_MARK).partition(_COMPANION_MARK)[0]


MET = Companion.MET.of("accuracy")
CELLS_USED = Companion.USED.of("cells")
STEPS_USED = Companion.USED.of("steps")
STATE_IS_UNSTABLE = Companion.IS_UNSTABLE.of("state")
FOLDER = Companion.FOLDER.of("status")
FIT_RMS = Companion.RMS.of("fit")
FIT_CORRELATION = Companion.CORRELATION.of("fit")
FIT_CURVE = Companion.CURVE.of("fit")
# How often a chosen grid has been refined.
LEVEL = str(ResultKey("level", is_hidden=True))
# One number for the contents of the files that a case of an own solver has read.
FILES_READ = str(ResultKey("files", is_hidden=True))


def hidden_key(result: str) -> str:
    return str(ResultKey(result, is_hidden=True))


def scale_key(quantity: str) -> str:
    """The key of a quantity's natural scale."""
    return str(ResultKey(quantity, Companion.SCALE, is_hidden=True))


def statistic_key(quantity: str, statistic: str) -> str:
    """The role, in an analysis, of a statistic over the draws: "mean" or "mean_width", say."""
    return quantity + _COMPANION_MARK + statistic


def points_key(profile: str) -> str:
    """The key of an own solver's profile on its own points, before any interpolation."""
    return str(ResultKey(profile, Companion.POINTS, is_hidden=True))


def is_hidden(key: str) -> bool:
    """Whether the array under a key is left out of the Dataset."""
    return key.startswith(_HIDDEN_MARK)


def is_plain(key: str) -> bool:
    """Whether a key is a result's own name, rather than a companion's or a hidden one."""
    return _COMPANION_MARK not in key


def internal_name(*parts: str | int) -> str:
    """A name for a part of a formula, which no user's name can equal."""
    return "".join(f"{INTERNAL_MARK}{part}" for part in parts)


def is_internal(name: str) -> bool:
    return name.startswith(INTERNAL_MARK)


def at_moment(name: str, moment: int) -> str:
    """The key of a reading's value at one of the moments when it is read."""
    return f"{name}{_MOMENT_MARK}{moment}"


def without_moment(key: str) -> str:
    """The name of the reading in a key from `at_moment`. Any other key is given back as it is."""
    return key.partition(_MOMENT_MARK)[0]


def is_unseen_error(name: str) -> bool:
    return name.endswith(tuple(UNSEEN.values()))


def free_name(name: str, taken: Collection[str]) -> str:
    """The name, with as many '_' after it as keep it apart from those that are taken."""
    while name in taken:
        name += "_"
    return name


def public_names(keys: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """The name that a Dataset gives to each key.

    `T.rounding` is called T_rounding, or T_rounding_ if the user has `taken` that name.
    """
    names: dict[str, str] = {}
    for key in keys:
        if is_plain(key):
            names[key] = key
        else:
            wanted = key.replace(_COMPANION_MARK, "_")
            names[key] = free_name(wanted, {*taken, *names.values()})
    return names

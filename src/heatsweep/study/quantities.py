"""What a quantity's formula may ask of a solution."""

from heatsweep.errors import StudyError
from heatsweep.formula.tree import Expr, fold, walk
from heatsweep.study.scope import EVENTS, READINGS

PROBES = ("u", "flux")


def readings_in(*formulas: Expr) -> list[Expr]:
    return [node for node in walk(*formulas) if node.op in READINGS]


def check_quantity(formula: Expr, transient: bool) -> None:
    for reading in readings_in(formula):
        _check_reading(reading, transient)
    if "t" in formula.names and not transient:
        raise StudyError("this uses t, but the problem is steady. Add 't_end' to the problem.")
    _check_pointless(formula)


def _check_reading(reading: Expr, transient: bool) -> None:
    subject, word = reading.args[0], reading.op
    if not transient and (word in EVENTS or len(reading.args) > 1):
        raise StudyError(
            f"this {word}(...) needs time, but the problem is steady. Add 't_end' to the problem; "
            "or is there a decimal comma?"
        )
    settings = reading.args if word in (*PROBES, "settling_time") else reading.args[1:]
    if any(setting.names & {"x", "t", "u"} or readings_in(setting) for setting in settings):
        raise StudyError(f"places, times and tolerances in {word}(...) may only use parameters.")
    if any(inner.op in EVENTS or len(inner.args) > 1 for inner in readings_in(subject)):
        raise StudyError(f"inside {word}(...) all is read at one time. Remove the inner time.")
    if word == "time_when":
        _check_pointless(subject)
        if subject.op not in ("<", "<=", ">", ">=", "and", "or", "not"):
            raise StudyError("time_when needs a condition with < or >, such as u(0) > 100.")


def _check_pointless(formula: Expr) -> None:
    """A number cannot depend on x or u, other than through a reading."""

    def free(node: Expr, below: list[bool]) -> bool:
        return node.op not in READINGS and (any(below) or node.payload in ("x", "u"))

    if fold(formula, free):
        raise StudyError(
            "this varies with x. Read it at a point with u(X) or flux(X), or take its "
            "integral(...), maximum(...) or minimum(...)."
        )

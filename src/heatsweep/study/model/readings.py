"""What a quantity's formula may ask of a solution, and in how many solves it is found.

A reading is a node that takes a number from the solution, such as `u(0)` or `time_when(...)`.
One with a time, or over time, is settled: it has one value for the whole run. Any other is live,
and is read anew at each time for which the formula round it is worked out. A state, such as
a lump or a switch, is live too. At a time it becomes the reading `state`.
"""

from collections.abc import Collection

from heatsweep.errors import StudyError
from heatsweep.formula.margins import CONDITIONS, modulus
from heatsweep.formula.tree import TIME, Expr, fold, name, substitute, walk, where
from heatsweep.study.model.problem import END_POSITIONS, Problem
from heatsweep.study.model.result_names import Companion, internal_name
from heatsweep.study.model.scope import EVENTS, OVER_TIME, PROBES, READINGS
from heatsweep.study.model.states import OWN_PEAK, follows_an_end, is_state, is_switch, uses_peak

_MOST_STAGES = 4
_SENSORS = ("u", "flux", "integral")


def readings_in(*formulas: Expr) -> list[Expr]:
    return [node for node in walk(*formulas) if node.op in READINGS]


def is_condition(formula: Expr) -> bool:
    """Whether it compares with < or >, or is the state of a switch."""
    return formula.op in CONDITIONS or is_switch(
        formula.args[0] if formula.op == "state" else formula
    )


def period_of(formula: Expr, problem: Problem | None) -> Expr | None:
    """The full turn of a quantity that is an angle, such as the time of a periodic state's peak."""
    is_peak_time = formula.op in ("time_of_max", "time_of_min") and not formula.args[1:]
    if is_peak_time and problem and problem.start == "periodic":
        return problem.t_end
    period = modulus(formula)
    return period if period and not readings_in(period) and "t" not in period.names else None


def is_running(node: Expr) -> bool:
    """Whether it is integral_over_time(E, start, t), which grows as the run goes on."""
    return node.op == "integral_over_time" and node.args[2:] == (TIME,)


def is_settled(node: Expr) -> bool:
    """Whether it is a reading with one value for the whole run."""
    has_time = len(node.args) > 1 or node.op in (*EVENTS, *OVER_TIME)
    return node.op in READINGS and has_time and not is_running(node)


def _is_reading(node: Expr) -> bool:
    return node.op in READINGS


def _settings(reading: Expr) -> tuple[Expr, ...]:
    """The arguments that must be known before the solve: its place, times or tolerance."""
    settings = reading.args if reading.op in (*PROBES, "settling_time") else reading.args[1:]
    return settings[:-1] if is_running(reading) else settings


def _live_readings(formula: Expr) -> list[Expr]:
    nodes = walk(formula, stop=is_settled)
    return [node for node in nodes if _is_reading(node) and not is_settled(node)]


def varies_with_x(formula: Expr) -> bool:
    """Whether it has x or a field in it, other than inside a reading."""

    def rule(node: Expr, below: list[bool]) -> bool:
        is_variable = node.payload in ("x", "u") or node.op in ("field", "gradient")
        return not _is_reading(node) and (is_variable or any(below))

    return fold(formula, rule)


def check_quantity(formula: Expr, transient: bool, is_history: bool = False) -> None:
    """Raise a StudyError unless the formula gives one number, or a history one for each time."""
    _check_peak(formula, transient)
    if any(uses_peak(node) for node in walk(formula, stop=_is_reading) if not node.args):
        raise StudyError("u_peak varies with x. Read it at a place, with u_peak(X).")
    for reading in readings_in(formula):
        _check_reading(reading, transient)
    if "t" in formula.names and not transient:
        raise StudyError("this uses t, but the problem is steady. Add 't_end' to the problem.")
    _check_free_of_x(formula)
    if is_history:
        _check_followed(formula, "a history")
    if len(stages({"": formula})) > _MOST_STAGES:
        raise StudyError(f"readings are nested deeper than the limit of {_MOST_STAGES}.")


def _check_peak(formula: Expr, transient: bool) -> None:
    if OWN_PEAK.names <= formula.names:
        raise StudyError("say whose peak is meant, by the field's name with '_peak' after it.")
    if uses_peak(formula) and not transient:
        raise StudyError("u_peak needs time, but the problem is steady. Add 't_end', or use u.")


def _check_reading(reading: Expr, transient: bool) -> None:
    """Raise a StudyError unless a reading's arguments suit it, and it suits the problem."""
    subject = reading.args[0]
    kind = reading.op
    if not transient and (is_settled(reading) or is_running(reading) or kind in ("rate", "u_peak")):
        what = "a value at a time" if kind == "state" else f"this {kind}(...)"
        raise StudyError(
            f"{what} needs time, but the problem is steady. Add 't_end' to the problem; "
            "or is there a decimal comma?"
        )
    for n, setting in enumerate(_settings(reading)):
        for leaf in walk(setting, stop=_is_reading):
            if not leaf.args and _is_unsettled(leaf, is_place=kind in PROBES and n == 0):
                within = "" if kind == "state" else f" in {kind}(...)"
                raise StudyError(
                    f"places, times and tolerances{within} may only use parameters and readings."
                )
    if kind in ("time_when", *OVER_TIME):
        _check_free_of_x(subject)
        _check_followed(subject, f"{kind}(...)")
    if kind in ("time_when", "position_where") and not is_condition(subject):
        example = "u(0) > 100" if kind == "time_when" else "u < 0"
        raise StudyError(f"{kind} needs a condition with < or >, such as {example}.")


def _is_unsettled(leaf: Expr, is_place: bool) -> bool:
    """Whether a leaf is a variable or a state. Only a place may follow an end that moves."""
    if is_place and leaf in END_POSITIONS:
        return False
    return bool(leaf.names & {"x", "t", "u"}) or is_state(leaf)


def check_sensor(reading: Expr, transient: bool) -> None:
    """Raise a StudyError unless the problem's own formulas can use a reading."""
    kind, subject = reading.op, reading.args[0]
    if kind == "state" or (kind in _SENSORS and reading.args[1:]):
        raise StudyError("the problem knows only the present. Leave out the time of this reading.")
    if kind not in _SENSORS:
        raise StudyError(
            f"{kind}(...) belongs in 'quantities'. The problem can read u(X), flux(X) and "
            "integral(F), and a lump's 'rate' can add them up over time."
        )
    if readings_in(subject):
        raise StudyError(f"within the problem, {kind}(...) cannot hold another reading.")
    _check_peak(subject, transient)
    if kind != "integral" and any(_is_unsettled(leaf, is_place=True) for leaf in walk(subject)):
        raise StudyError(
            f"the place in {kind}(...) may only use parameters, x_left and x_right. For the value "
            "right here, write plain u."
        )


def _check_followed(formula: Expr, what: str) -> None:
    """Check a formula that is followed through time."""
    for node in walk(formula, stop=is_settled):
        if node.op == "integral_over_time" and not node.args[1:]:
            raise StudyError(
                f"inside {what}, say how far the integral goes: integral_over_time(E, 0, t) "
                "for the total so far, or integral_over_time(E, 0, t_end)."
            )
    for reading in _live_readings(formula):
        if any(map(_live_readings, _settings(reading))):
            raise StudyError(f"inside {what}, a place cannot move. Give the inner reading a time.")


def _check_free_of_x(formula: Expr) -> None:
    if varies_with_x(formula):
        raise StudyError(
            "this varies with x. Read it at a point with u(X) or flux(X), or take its "
            "integral(...), maximum(...) or minimum(...)."
        )


def at_the_end(formula: Expr, t_end: Expr | None) -> Expr:
    """The formula fixed at t_end, unless the problem is steady."""
    return at_time(formula, t_end) if t_end else formula


def at_time(formula: Expr, time: Expr) -> Expr:
    """The formula with t, its states and each outermost live reading fixed at a time."""
    fixed = {TIME: time}
    for node in walk(formula, stop=_is_reading):
        if is_running(node):
            fixed[node] = node.with_args([*node.args[:2], time])
        elif _is_reading(node):
            fixed[node] = node if is_settled(node) else node.with_args([*node.args, time])
        elif is_state(node):
            fixed[node] = Expr("state", node, time)
    return substitute(formula, fixed)


def _or_stand_in(handed: Expr) -> Expr:
    """What an earlier solve has read; or, if it has only a lower bound, a value well above that."""
    least = name(Companion.AT_LEAST.of(handed.payload))
    return where(Expr("==", handed, handed), handed, least + Expr("abs", least))


def stages(
    formulas: dict[str, Expr], followed: Collection[str] = (), depth: int = 0
) -> list[dict[str, Expr]]:
    """What each solve reads, the last being these formulas; those `followed` are histories.

    A place or a time that is read, or a settled reading inside another, must be known beforehand.
    So it is found by an earlier solve, and is a parameter of the later ones.
    """
    found: dict[Expr, Expr] = {}

    def earlier(formula: Expr) -> Expr:
        """The name under which an earlier solve gives the formula's value."""
        return found.setdefault(formula, name(internal_name(depth, len(found))))

    def staged(formula: Expr, is_inside: bool, time: Expr | None = None) -> Expr:
        """The formula with names in place of what an earlier solve must read."""
        own = {}
        for node in filter(_is_reading, walk(formula, stop=_is_reading)):
            is_earlier = is_inside and is_settled(node)
            own[node] = _or_stand_in(earlier(node)) if is_earlier else staged_reading(node, time)
        return substitute(formula, own)

    def staged_reading(node: Expr, time: Expr | None) -> Expr:
        """One reading likewise. `time` is that of the reading around it, if there is one."""
        if node.args[1:] and node.op not in OVER_TIME:
            time = node.args[1]
        args = list(node.args)
        needed: list[Expr] = []
        for n, arg in enumerate(args):
            if arg not in _settings(node):
                args[n] = staged(arg, True, time)
            elif readings_in(arg):
                # A place that follows an end goes on doing so: only its readings are fixed.
                inner = filter(_is_reading, walk(arg, stop=_is_reading))
                names = {
                    part: earlier(at_time(part, time) if time and n == 0 else part)
                    for part in (inner if follows_an_end(arg) else [arg])
                }
                args[n] = substitute(arg, names)
                needed += names.values()
        # Where a setting has no value, neither has the reading: NaN minus NaN is NaN.
        return sum((each - each for each in needed), node.with_args(args))

    last = {key: staged(formula, key in followed) for key, formula in formulas.items()}
    if not found:
        return [last]
    before = stages({each.payload: formula for formula, each in found.items()}, (), depth + 1)
    return [*before, last]

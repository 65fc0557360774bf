"""Gives the names and calls in a formula their meaning.

A parsed tree has only names and calls. Resolving it writes out definitions, and turns each call
into a function, a table or a reading. The study's own names are looked up first, so that a name
which heatsweep adds never changes an older study.
"""

from collections.abc import Collection

import numpy as np

from heatsweep.errors import StudyError, suggest
from heatsweep.formula.evaluate import evaluate
from heatsweep.formula.functions import (
    FUNCTIONS,
    RESERVED_FUNCTIONS,
    call_function,
    check_argument_count,
)
from heatsweep.formula.parser import parse
from heatsweep.formula.series import with_series_written_out
from heatsweep.formula.table import Table
from heatsweep.formula.tokens import operand_names
from heatsweep.formula.tree import (
    TIME,
    Expr,
    U,
    field,
    fold,
    gradient,
    name,
    number,
    substitute,
    walk,
)
from heatsweep.study.library.entries import curves
from heatsweep.study.mistakes import Key
from heatsweep.study.model.harmonics import HARMONICS, first_harmonic
from heatsweep.study.model.library_formulas import LibraryFormulas
from heatsweep.study.model.problem import END_POSITIONS, SIDES
from heatsweep.study.model.states import (
    OWN_PEAK,
    is_state,
    peak_of,
    uses_gradient,
    uses_peak,
)

MAX_OPERATIONS = 20_000  # enough for a series of several hundred terms
VARIABLES = ("x", "t", "u")

PROBES = ("u", "flux", "rate", "u_peak")  # readings at a place
OVER_BODY = ("integral", "maximum", "minimum")
EVENTS = ("time_when", "settling_time")
OVER_TIME = (
    "max_over_time",
    "min_over_time",
    "time_of_max",
    "time_of_min",
    "integral_over_time",
    "mean_over_time",
)
# The least and the most arguments of each reading. No table may take a reserved name.
RESERVED_READINGS = ("u", "flux", *OVER_BODY, *EVENTS)
READINGS = dict.fromkeys((*PROBES, *OVER_BODY, "position_where"), (1, 2))
READINGS |= dict.fromkeys(EVENTS, (1, 1)) | dict.fromkeys(OVER_TIME, (1, 3))
_CALLED_READINGS = tuple(READINGS)
READINGS["state"] = (2, 2)  # a state at a time, which is written as in air(12 h)

# The functions whose first argument is no formula, but names a part of the body.
_OF_PARTS = {
    "start_of": "a layer's name",
    "end_of": "a layer's name",
    "fallen": "the name of a layer that has 'falls_off_when'",
    "ablating": "an end that has 'ablation': left or right",
}
_WITHOUT_VALUE = ("measure", "curve", *HARMONICS, *READINGS)  # even if their arguments have one
_PERIOD = name("the period")  # it stands for t_end until that is known

_TEMPERATURE_NAMES = ("t", "temp", "temperature")
_MEANT_BY_NEWCOMERS = {
    "e": "Write exp(...) for its powers.",
    "h": "It is kept for the step of the mesh. Call a coefficient 'h_conv', say.",
    "time": "The time is called t.",
}


class Scope:
    """The names of one study.

    Without a `library` it is the scope of the study as typed: its formulas may hold measures, a
    fire curve, an amplitude or a delay stays one node, and u_peak and the states stay names.
    """

    def __init__(self, library: LibraryFormulas | None = None) -> None:
        self.library = library
        self.parameters: set[str] = set()
        self.method_keys: set[str] = set()  # those that are swept
        self.tables: dict[str, Table] = {}
        self.definitions: dict[str, Expr] = {}
        self.fields: list[str] = []  # if the problem names its unknowns
        self.positions: dict[str, Expr] = {}  # x_left, x_right, start_of(LAYER), end_of(LAYER)
        self.lumps: set[str] = set()
        self.states: dict[str, Expr] = {}  # lumps, switches, fallen(LAYER) and ablating(SIDE)
        self.sensors: dict[
            Expr, Key
        ] = {}  # the problem's own readings, and where each first stands
        self.constants: dict[str, float] = {}  # the parameters that are the same in every case
        self.is_periodic = False
        self._period = _PERIOD
        self.faulty: set[str] = set()  # declared with a mistake: using them is no further one

    def parse(self, text: str | float, variables: Collection[str] = VARIABLES) -> Expr:
        """The tree of a formula as it is written, in which this study's names are no units."""
        if not isinstance(text, str):
            return number(text)
        names = {*self._declared(), *self.fields, *variables}
        return parse(text, names)

    def formula(self, text: str | float, variables: Collection[str] = ()) -> Expr:
        """A resolved formula of the parameters and `variables`, without readings."""
        variables = list(variables)
        tree = self.resolve(self.parse(text, variables), variables)
        self.check_variables(tree, variables)
        return tree

    def check_variables(
        self,
        tree: Expr,
        variables: Collection[str],
        with_peak: bool = False,
        with_gradient: bool = False,
    ) -> None:
        """Refuse readings, and variables that are not listed. States may be used where t may."""
        if uses_peak(tree) and not with_peak:
            raise StudyError("u_peak belongs in a material's conductivity, capacity or source.")
        if uses_gradient(tree) and not with_gradient:
            raise StudyError(
                "gradient(...) belongs in a conductivity, a source, an 'extra_flux' or a reading "
                "over the body. At a place, read flux(X)."
            )
        if "t" not in variables:
            self.check_free_of_states(tree)
        if barred := sorted((tree.names & set(VARIABLES)) - set(variables)):
            first = "the fields" if barred[0] == "u" and self.fields else barred[0]
            allowed = ", ".join([*variables, "the parameters"])
            message = f"this cannot depend on {first}. It may use: {allowed}."
            if barred[0] == "u" and list(variables) == ["t"]:
                message += f" Read it at a place, as in {(self.fields or 'u')[0]}(x_left)."
            raise StudyError(message)
        if reading := next((node for node in walk(tree) if node.op in READINGS), None):
            raise StudyError(f"{reading.op}(...) belongs in 'quantities'. Here nothing is read.")

    def check_free_of_states(self, tree: Expr) -> None:
        """Refuse a state in a formula that is worked out before or after the run."""
        labels = {variable: label for label, variable in self.states.items()}
        labels |= {END_POSITIONS[n]: f"x_{side}, which moves" for n, side in enumerate(SIDES)}
        if state := next(filter(is_state, walk(tree)), None):
            raise StudyError(
                f"this cannot depend on {labels[state]}. That is known only during the solve, "
                "where a quantity can read it."
            )

    def resolve(self, tree: Expr, variables: Collection[str] = ()) -> Expr:
        """The tree with every name and call resolved, but for `variables`, which stay names."""
        unknown: list[str] = []
        known = {*self._declared(), *self.method_keys, *VARIABLES}

        def rule(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "call":
                return self._call(node.payload, args)
            if node.op == "measure" and self.library:
                raise StudyError(f"this takes no unit, but has '{node.payload.text}'.")
            if node.op != "name":
                return node.with_args(args)
            text = node.payload
            if text in self.fields and (text == "u" or text not in variables):
                return field(self.fields.index(text))
            if text == "u" and self.fields[1:]:
                raise StudyError(f"there is no u. Name a field: {', '.join(self.fields)}.")
            if text in variables:
                return node
            if text in known:
                return self.definitions.get(text, node)
            if built_in := self.built_ins.get(text):
                return built_in
            unknown.append(self._unknown_name(text, variables))
            return node

        resolved = fold(self._written_out(tree), rule)
        if unknown:
            raise StudyError(" Also, ".join(unknown[:5]))
        _check_size(resolved)
        return resolved

    @property
    def built_ins(self) -> dict[str, Expr]:
        """The names that have a meaning unless the study declares them."""
        peaks = {"u_peak": OWN_PEAK if self.fields[1:] else peak_of(0)}
        peaks |= {f"{each}_peak": peak_of(n) for n, each in enumerate(self.fields)}
        if not self.library:
            peaks = {label: name(label) for label in peaks}
        return {"pi": Expr("pi"), **peaks, **self.positions, **self.states}

    def declares(self, text: str) -> bool:
        """Whether the study has a name of its own that is spelt so."""
        return text in self._declared() or text in self.fields

    def name_end_time(self, t_end: Expr) -> None:
        """Let the formulas that are resolved from here on use t_end."""
        if "t_end" not in self.parameters:
            self.definitions.setdefault("t_end", t_end)
        self._period = t_end
        self._amend_definitions({_PERIOD: t_end})

    def place(self, positions: dict[str, Expr]) -> None:
        """Give the positions their formulas, also in the definitions that already use them."""
        self._amend_definitions({self.positions[label]: f for label, f in positions.items()})
        self.positions = positions

    def _amend_definitions(self, found: dict[Expr, Expr]) -> None:
        self.definitions = {key: substitute(tree, found) for key, tree in self.definitions.items()}

    def _declared(self) -> set[str]:
        return {*self.parameters, *self.definitions, *self.faulty}

    def names_in(self, tree: Expr) -> set[str]:
        """The names that a parsed tree uses: not the index of a series, nor a layer or a side."""

        def rule(node: Expr, below: list[set[str]]) -> set[str]:
            if node.op == "call" and not self._has_own_function(node.payload):
                if node.payload in _OF_PARTS:
                    below = below[1:]
                elif node.payload == "sum" and below[1:]:
                    below = [below[0] - below[1], *below[2:]]
            return set(node.names) if node.op == "name" else set().union(*below)

        return fold(tree, rule)

    def _written_out(self, tree: Expr) -> Expr:
        """A parsed tree without the arguments that are no formulas: an index, a layer or a side.

        A series becomes its terms, and a call such as start_of(LAYER) one name.
        """
        if not self._has_own_function("sum"):
            tree = with_series_written_out(tree, self._limit_of_series)
        found = {}
        for node in walk(tree):
            is_of_part = node.op == "call" and node.payload in _OF_PARTS
            if is_of_part and not self._has_own_function(node.payload):
                found[node] = self._of_part(node)
        return substitute(tree, found) if found else tree

    def _has_own_function(self, function: str) -> bool:
        return function in self.tables or function in self.lumps or function in self.fields

    def _limit_of_series(self, limit: Expr) -> float:
        tree = self.resolve(limit)
        if not all(map(self._is_constant, walk(tree))):
            raise StudyError(
                "the limits of a sum are the same in every case. Give whole numbers, or parameters "
                "that are not swept."
            )
        return float(evaluate(tree, self.constants))

    def _is_constant(self, node: Expr) -> bool:
        return node.op not in _WITHOUT_VALUE and node.names <= self.constants.keys()

    def _of_part(self, call: Expr) -> Expr:
        """The name that start_of(LAYER) or its like stands for. A switch may be given a time."""
        function, (part, *time) = call.payload, call.args
        label = f"{function}({part.payload if part.op == 'name' else '...'})"
        if label in self.states and time:
            return Expr("call", *time, payload=label)
        if time or label not in self.built_ins:
            start = f"{function}("
            parts = [key[len(start) : -1] for key in self.built_ins if key.startswith(start)]
            mend = suggest(label[len(start) : -1], parts) if parts else "There is none."
            raise StudyError(f"{function} takes {_OF_PARTS[function]}. {mend}")
        return name(label)

    def _unknown_name(self, text: str, variables: Collection[str]) -> str:
        """The message for a name that is not defined, with its likeliest mend."""
        if text in self.tables or text in RESERVED_FUNCTIONS or text in curves():
            return f"'{text}' needs an argument. Write {text}({'t' if text in curves() else 'u'})."
        if text.lower() in _TEMPERATURE_NAMES and "u" in (variables or VARIABLES):
            return f"'{text}' is not defined. The temperature is called u, and the time t."
        known = [*self.parameters, *self.definitions, *self.fields, *variables, *self.built_ins]
        return f"'{text}' is not defined. {_MEANT_BY_NEWCOMERS.get(text) or suggest(text, known)}"

    def _call(self, function: str, args: list[Expr]) -> Expr:
        """A table, a lump, a reading, a function or a fire curve, looked up in that order."""
        if table := self.tables.get(function):
            check_argument_count(function, len(args), 1, 1)
            return Expr("table", *args, payload=table)
        if function in self.lumps and function not in RESERVED_READINGS:
            return self._state_at(function, args)
        if probe := self._probe_of_field(function):
            check_argument_count(function, len(args), 1, 2)
            return probe.with_args(args)
        if function in PROBES and self.fields[1:] and (function == "u" or self.fields[0] != "u"):
            first = self.fields[0]
            if function == "u_peak":
                raise StudyError(f"say which field to read, as in {first}_peak(X).")
            raise StudyError(f"say which field to read, as in {first}(X) or {first}_flux(X).")
        if function in _CALLED_READINGS:
            check_argument_count(function, len(args), *READINGS[function])
            return Expr(function, *args)
        if function in FUNCTIONS:
            return call_function(function, args)
        if function in self.states or function in self.positions:
            return self._state_at(function, args)
        if function == "gradient":
            return self._gradient(args)
        if function in HARMONICS:
            return self._harmonic(function, args)
        if function in self.faulty:
            return args[0]
        if function in {*self.parameters, *self.definitions, *VARIABLES}:
            raise StudyError(
                f"'{function}' is no function. Write {function} alone, or {function}*(...)."
            )
        if function in curves():
            if self.library:
                return self.library.curve(curves()[function], args)
            return Expr("curve", *args, payload=function)
        known = [*FUNCTIONS, *_CALLED_READINGS, *HARMONICS, *_OF_PARTS, "gradient", "sum"]
        mend = suggest(function, [*known, *self.tables, *self.fields, *self.lumps, *curves()])
        if function.lower() in _TEMPERATURE_NAMES and not self.fields:
            mend = "The temperature is called u: write u(...)."
        raise StudyError(f"there is no function or table '{function}'. {mend}")

    def _state_at(self, label: str, args: list[Expr]) -> Expr:
        """A lump, a switch or the position of an end, at a time."""
        check_argument_count(label, len(args), 1, 1)
        state = self.built_ins[label]
        return state if args[0] is TIME else Expr("state", state, args[0])

    def _gradient(self, args: list[Expr]) -> Expr:
        if args[1:] or not (args[0] is U or args[0].op == "field"):
            first = (self.fields or "u")[0]
            raise StudyError(f"gradient() takes a field's name alone, as in gradient({first}).")
        return gradient(0 if args[0] is U else args[0].payload)

    def _harmonic(self, function: str, args: list[Expr]) -> Expr:
        check_argument_count(function, len(args), 1, 1)
        if not self.is_periodic:
            raise StudyError(f"{function}(...) needs a problem with 'initial: periodic'.")
        if not self.library:
            return Expr(function, *args)
        return first_harmonic(function, args[0], self._period)

    def _probe_of_field(self, function: str) -> Expr | None:
        """The reading, as yet without arguments, that Te, Te_flux, Te_rate or Te_peak is."""
        stem, _, ending = function.rpartition("_")
        is_probe = stem in self.fields and ending in ("flux", "rate", "peak")
        # A field that is itself called Te_rate wins, since rates were added after fields.
        if function in self.fields and not (is_probe and ending == "flux"):
            return Expr("u", payload=self.fields.index(function) or None)
        kind = "u_peak" if ending == "peak" else ending
        return Expr(kind, payload=self.fields.index(stem) or None) if is_probe else None


def as_tree(text: str | float) -> Expr:
    """The tree of a formula in working units, as it is written."""
    return parse(text, operand_names(text)) if isinstance(text, str) else number(text)


def _check_size(tree: Expr) -> None:
    """Refuse a formula that is too long, or has a constant part that is infinite."""
    if sum(1 for _ in walk(tree)) > MAX_OPERATIONS:
        raise StudyError(f"written out, this is above the limit of {MAX_OPERATIONS} operations.")

    def constant(node: Expr, args: list[Expr | None]) -> Expr | None:
        known = [arg for arg in args if arg]
        if node.names or node.op in _WITHOUT_VALUE or len(known) < len(args):
            return None
        value = evaluate(node.with_args(known), {})
        if np.isinf(value):
            raise StudyError("a part of this is infinite: too large a power, or a division by 0.")
        return number(float(value))

    fold(tree, constant)

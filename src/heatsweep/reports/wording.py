"""What the report's sentences call results, conditions and statuses."""

from heatsweep.formula.tree import Expr, walk
from heatsweep.outcomes import Status
from heatsweep.reports.display import display_of
from heatsweep.reports.typeset import as_text, typed_tree
from heatsweep.study.model.scope import EVENTS
from heatsweep.study.model.study import Study

# Each follows "3 cases" as well as "1 case".
WHAT_HAPPENED = {
    Status.OK: "got an answer",
    Status.BLOWN_UP: "blew up",
    Status.NOT_CONVERGED: "did not converge",
    Status.OUT_OF_RANGE: "left the declared range",
    Status.FAILED: "failed",
    Status.UNRESOLVED: "stayed unresolved",
    Status.NOT_FOUND: "had no value to find",
    Status.RAN_AWAY: "ran away",
    Status.CONSUMED: "had the body used up",
}
_OVER_TIME = {
    "max_over_time": "the peak of {}",
    "min_over_time": "the lowest value of {}",
    "mean_over_time": "the mean over time of {}",
    "time_of_max": "the time of the peak of {}",
    "time_of_min": "the time of the lowest value of {}",
    "amplitude": "the amplitude of {}",
    "delay": "the time of the peak of the first harmonic of {}",
}
_ENDS = {"x_left": "the left end", "x_right": "the right end"}
_LONGEST_MEANING = 70  # in characters; a longer formula is left to the statement of the problem


def status_text(status: int) -> str:
    """For a table or a legend: "blown up"."""
    return Status(status).name.lower().replace("_", " ")


def with_article(label: str) -> str:
    """Puts "the" before a label, unless it has an article or begins with a symbol."""
    first = label.split(" ")[0]
    is_word = first.isalpha() and len(first) > 2 and first[1:].islower()
    return f"the {label}" if is_word and first.lower() != "the" else label


def subject(study: Study, name: str) -> str:
    """A result at the start of a sentence: by its label, or by its name and what that means."""
    phrase = explained(study, name)
    return "The" + phrase[3:] if phrase.startswith("the ") else phrase


def explained(study: Study, name: str) -> str:
    """A result within a sentence: by its label, or by its name and what that means."""
    if display_of(study).label(name) != name:
        return named(study, name)
    text = meaning(study, name)
    return f"{name} ({text})" if text else name


def field_in_words(study: Study, field: str) -> str:
    """A field within a sentence: "the temperature" if u is one, or else its label."""
    display = display_of(study)
    return (
        "the temperature" if field == "u" and display.is_temperature("u") else display.label(field)
    )


def named(study: Study, name: str) -> str:
    """A parameter or a result within a sentence: its label with an article, or else its name."""
    label = display_of(study).label(name)
    return name if label == name else with_article(label)


def meaning(study: Study, name: str) -> str:
    """A quantity or a history in words, where it is a common reading; empty if that is long."""
    if name in study.measured_results:
        entry, statistic = study.measured_results[name]
        kind = "root mean square" if statistic == "rms" else "mean"
        return f"the {kind} of computed minus measured, for “{entry}”"
    section = "histories" if name in study.spec.histories else "quantities"
    entries = [getattr(variant.spec, section).get(name) for variant in study.variants]
    if not all(entries) or len({entry.formula for entry in entries}) > 1:
        return ""
    tree = typed_tree(study, (section, name), entries[0].formula)
    text = _in_words(study, tree)
    is_read_at_end = section == "quantities" and study.is_transient
    if is_read_at_end and _is_probe(study, tree) and len(tree.args) == 1:
        text += " when the run ends"
    return text if len(text) <= _LONGEST_MEANING else ""


def _is_probe(study: Study, tree: Expr) -> bool:
    """Whether it reads u, a field or the flux at a point."""
    probes = {"u", "flux", *study.scope.fields} - set(study.spec.tables)
    return tree.op == "call" and tree.payload in probes


def _is_own_function(study: Study, name: str) -> bool:
    return name in study.spec.tables or name in study.spec.lumps


def _in_words(study: Study, tree: Expr) -> str:
    if _is_probe(study, tree):
        display = display_of(study)
        what = "the heat flux" if tree.payload == "flux" else field_in_words(study, tree.payload)
        where = [
            f"{display.label(variable)} = {as_text(argument)}"
            for variable, argument in zip("xt", tree.args, strict=False)
        ]
        if tree.args[0].payload in _ENDS.keys() - study.names:
            where[0] = _ENDS[tree.args[0].payload]
        return f"{what} at {' and '.join(where)}"
    if tree.op == "call" and len(tree.args) == 1 and not _is_own_function(study, tree.payload):
        if tree.payload in _OVER_TIME:
            return _OVER_TIME[tree.payload].format(_in_words(study, tree.args[0]))
        if tree.payload == "time_when":
            return _event_in_words(study, tree.args[0])
    if tree.op == "name" and tree.payload in _ENDS.keys() - study.names:
        return f"the position of {_ENDS[tree.payload]}"
    label = display_of(study).label
    return as_text(tree, lambda name: label(name) if name in study.quantities else name)


def _event_in_words(study: Study, condition: Expr) -> str:
    is_built_in = condition.op == "call" and not _is_own_function(study, condition.payload)
    if is_built_in and condition.payload == "fallen":
        return f"when {as_text(condition.args[0])} falls off"
    if is_built_in and condition.payload == "ablating":
        return f"when the {as_text(condition.args[0])} end begins to ablate"
    return f"the first time that {as_text(condition)}"


def is_event(study: Study, name: str) -> bool:
    """Whether a quantity is the time of something that may not happen."""
    formula = study.quantities.get(name)
    return formula is not None and any(node.op in EVENTS for node in walk(formula))


def is_position(study: Study, name: str) -> bool:
    """Whether a quantity is the place of something that may be nowhere."""
    formula = study.quantities.get(name)
    return formula is not None and any(node.op == "position_where" for node in walk(formula))


def goal_of_search(study: Study) -> str:
    """What `find` looks for, to follow "the thickness at which"."""
    find = study.spec.find
    assert find

    def typed(key: str, stored: str) -> str:
        return as_text(typed_tree(study, ("find", key), stored), display_of(study).label)

    if find.maximise:
        return f"{with_article(typed('maximise', find.maximise))} is greatest"
    if find.minimise:
        return f"{with_article(typed('minimise', find.minimise))} is least"
    assert find.when
    if find.when.strip() == "blown_up" and "blown_up" not in study.names:
        return "the scheme begins to blow up"
    if find.when.strip() == "ran_away" and "ran_away" not in study.names:
        return "the solution begins to run away"
    return f"“{typed('when', find.when)}” is just met"

"""Builds the lumps: the unknowns that have no x, with the heat that the ends take from them."""

from heatsweep.formula.tree import ONE, ZERO, Expr, X, field, number, substitute, walk
from heatsweep.study.build.problem_keys import ProblemKeys
from heatsweep.study.mistakes import Key
from heatsweep.study.model.problem import STARTS, Lump
from heatsweep.study.schema.problem import LumpSpec


def initial_values(keys: ProblemKeys, start: str) -> dict[str, Expr | None]:
    """Each lump's `initial`, which is only a guess in a steady problem or with a `start`."""
    found: dict[str, Expr | None] = {}
    for name, spec in keys.study.lumps.items():
        key, word = ("lumps", name, "initial"), str(spec.initial).strip()
        if word in STARTS and not keys.scope.declares(word):
            found[name] = None
            if word != start:
                message = f"only the whole problem can start {word}. Say so in its 'initial'."
                keys.mistakes.add(key, message)
            continue
        found[name] = keys.formula(key, spec.initial)
        if keys.spec.t_end is not None and not start:
            keys.required(key, found[name], "With t_end, give the lump's value at t = 0.")
    return found


def build_lump(
    keys: ProblemKeys, name: str, initial: Expr | None, edges: tuple[Expr, ...], power: int
) -> Lump:
    """A lump, per area of the end that it meets. The ends must have been built."""
    key, spec = ("lumps", name), keys.study.lumps[name]
    _check_keys(keys, key, spec)
    area = keys.formula((*key, "area"), spec.area) or ONE
    capacity = keys.formula((*key, "capacity"), spec.capacity, "t") or ONE
    heat = keys.formula((*key, "heat"), spec.heat, "t") or ZERO
    heat = keys.formula((*key, "rate"), spec.rate, "t") or heat / area
    exchanges = [each for each in keys.exchanges if each.lump == name]
    if power and len({each.side for each in exchanges}) > 1:
        keys.mistakes.add(
            exchanges[-1].key,
            f"'{name}' meets both ends, whose areas differ. Write 'ambient: {name}' here, and take "
            "this end's heat from the lump in its 'heat', with flux(X) and the ratio of the areas.",
        )
    for exchange in exchanges:
        first_place = edges[-exchange.side]
        place = keys.end_position(exchange.side, edges)
        at_end = {X: place}
        for n in range(len(keys.spec.equations)):
            if field(n) in walk(exchange.inflow):
                at_end[field(n)] = keys.sensor(exchange.key, Expr("u", place, payload=n or None))
        # The lump's keys are per area of the end as it is at first.
        growth = ONE if place is first_place else (place / first_place) ** number(power)
        heat = heat - growth * substitute(exchange.inflow, at_end)
    return Lump(name, capacity / area, heat, initial)


def _check_keys(keys: ProblemKeys, key: Key, spec: LumpSpec) -> None:
    """A lump has a `rate`, or else a balance of heat, which in a steady problem stores nothing."""
    if spec.rate is not None:
        for other in ("capacity", "heat", "area"):
            if getattr(spec, other) is not None:
                message = "'rate' takes the place of 'capacity', 'heat' and 'area'. Keep one way."
                keys.mistakes.add((*key, other), message)
    elif spec.capacity is None and keys.spec.t_end is not None:
        keys.required((*key, "capacity"), None, "Give it, or give the lump's 'rate'.")

"""The sketch of a problem: its layers to scale, its lumps, and what acts on each end."""

import numpy as np

from heatsweep.reports.body_statement import material_of
from heatsweep.reports.display import display_of
from heatsweep.reports.document import Line, Sketch, SketchedLayer
from heatsweep.reports.numbers import sentences
from heatsweep.reports.typed_keys import TypedKeys
from heatsweep.reports.typeset import prose
from heatsweep.study.model.axes import sample_axis
from heatsweep.study.model.problem import SIDES
from heatsweep.study.model.study import Study
from heatsweep.study.schema.problem import LayerSpec, ProblemSpec

_THINNEST = 0.04  # share of the drawn width; a thinner layer would have no room for its number


def sketch(study: Study) -> Sketch:
    """Of the case that stands for all: the one with the declared values, where there is one."""
    assert study.spec.problem and study.problem
    display = display_of(study)
    usual = {axis.name: study.usual_place(axis) for axis in study.axes}
    edges = np.array(
        [np.broadcast_to(edge, study.shape)[tuple(usual.values())] for edge in study.grids.edges]
    )
    thicknesses = np.diff(edges)
    shares = thicknesses / thicknesses.sum()
    thinnest = min(_THINNEST, 1 / len(shares))
    widths = np.maximum(shares, thinnest)
    # Layers of one named material get one colour.
    specs = study.spec.problem.layers
    materials = [spec.material or n for n, spec in enumerate(specs)] or [0]
    layers = [
        SketchedLayer(
            mark=str(n + 1) if len(widths) > 1 and thinnest == _THINNEST else "",
            percent=100 * width / widths.sum(),
            shade=materials.index(materials[n]),
            is_gap=layer.gap_conductance is not None,
            falls=any(fall.layer == n for fall in study.problem.falls),
        )
        for n, (width, layer) in enumerate(
            zip(widths, study.problem.unknowns[0].layers, strict=True)
        )
    ]

    caption = f"The {study.spec.problem.geometry}, and what acts on its ends."
    if len(layers) > 1:
        described = [
            f"({n + 1}) {sentences(_name_of(spec), display.amount('x', thickness))}"
            for n, (spec, thickness) in enumerate(
                zip(study.spec.problem.layers, thicknesses, strict=True)
            )
        ]
        caption += f" The layers are {', '.join(described)}."
        if shares.min() < thinnest:
            caption += " The thinnest are drawn wider than they are."
    if study.problem.falls:
        caption += " A hatched layer can fall off."
    if study.problem.changes_shape:
        caption += " The body is drawn as it is at first."
    if study.problem.lumps:
        caption += " Each rounded box is a lump, which has one value all through."
    return Sketch(
        kind="sketch",
        layers=layers,
        left=_acting_on(study, "left"),
        right=_acting_on(study, "right"),
        lumps=_lumps_by_place(study.spec.problem, list(study.spec.lumps)),
        start=display.setting("x", edges[0], 4),
        end=display.amount("x", edges[-1]),
        caption=sentences(caption, _which_case(study, usual)),
    )


def _lumps_by_place(problem: ProblemSpec, lumps: list[str]) -> list[list[str]]:
    """The lumps that meet the left end, those that meet no end, and those that meet the right."""
    met = [
        {lump for equation in problem.equations.values() for lump in equation.lumps_at(side)}
        for side in SIDES
    ]
    places = (met[0], set(lumps) - met[0] - met[1], met[1])
    return [[lump for lump in lumps if lump in place] for place in places]


def _name_of(layer: LayerSpec) -> str:
    if layer.name:
        return layer.name
    if layer.gap:
        return "gap"
    return str(layer.material["name"]) if layer.material else ""


def _which_case(study: Study, usual: dict[str, int]) -> str:
    """Says which case is drawn, if the size of the body differs between the cases."""
    varied = {
        dim: index
        for axis, (dim, index) in enumerate(usual.items())
        if any(np.ptp(np.broadcast_to(edge, study.shape), axis).any() for edge in study.grids.edges)
    }
    if sample_axis(study.spec) in varied:
        return "The sizes are those of one of the draws."
    return f"The sizes are those for {display_of(study).place(varied)}." if varied else ""


def _acting_on(study: Study, side: str) -> list[Line]:
    problem = TypedKeys(study, ("problem",), study.spec.problem)
    fields = problem.under("fields").named()
    if not fields:
        return _end_conditions(study, problem, side, "u")
    lines = []
    for field, keys in fields.items():
        if conditions := _end_conditions(study, keys, side, field):
            lines += [prose(f"{field}: ") + conditions[0], *conditions[1:]]
    return lines


def _end_conditions(study: Study, equation: TypedKeys, side: str, field: str) -> list[Line]:
    """All that acts on the "left" or "right" end of a field, in words and formulas."""
    end = equation.under(side)
    if end.part is None:
        return _unstated_end(study, side)
    lines = []
    if end.get("value") is not None:
        lines.append(prose("held at ") + end.line("value", field))
    if end.get("flux"):
        branches = end.lines("flux")
        if len(branches) == 1:
            lines.append(prose("inward heat flux ") + branches[0])
        else:
            lines += [prose("inward heat flux:"), *branches]
    for kind, factor in (("convection", "coefficient"), ("radiation", "emissivity")):
        if end.get(kind):
            exchange = end.under(kind)
            if lump := exchange.get("lump"):
                lines.append(prose(f"{kind} with {lump}"))
            else:
                lines.append(prose(f"{kind} to ") + exchange.line("ambient", field))
            lines.append(prose(f"({factor}: ") + exchange.line(factor) + prose(")"))
    if line := _stored_on(end):
        if end.get("initial") is not None:
            line += prose(", at first at ") + end.line("initial", field)
        lines.append(line)
    return (lines or [prose("insulated")]) + _motion_of(end, field)


def _stored_on(end: TypedKeys) -> Line:
    """An end's own heat capacity; empty if it has none."""
    if end.get("skin"):
        skin = end.under("skin")
        return prose("a skin of ") + skin.line("thickness", "x") + prose(" of ") + material_of(skin)
    if end.get("capacity") is not None:
        return prose("lumped heat capacity ") + end.line("capacity")
    return []


def _motion_of(end: TypedKeys, field: str) -> list[Line]:
    if end.get("speed") is not None:
        return [prose("moves towards +x at ") + end.line("speed")]
    if not end.get("ablation"):
        return []
    ablation = end.under("ablation")
    return [
        prose("ablates at ") + ablation.line("at", field),
        prose(f"(heat per {ablation.get('per')}: ") + ablation.line("heat") + prose(")"),
    ]


def _unstated_end(study: Study, side: str) -> list[Line]:
    """A field that does not conduct has no end conditions, and nor has a solid body's centre."""
    assert study.problem and study.spec.problem
    if study.spec.problem.fields:
        return []
    if side == "left" and study.problem.power and not study.grids.edges[0].any():
        return [prose("the centre")]
    return [prose("insulated")]

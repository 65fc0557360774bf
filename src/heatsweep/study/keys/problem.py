"""The keys of `problem`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from heatsweep.study.scalars import Bound, Formula, Model, Text, accepts, one_or_list


class Convection(Model):
    coefficient: Formula
    ambient: Formula


class Radiation(Model):
    emissivity: Formula
    ambient: Formula


class EndSpec(Model):
    value: Formula | None = None
    flux: Formula | None = None
    """Heat flowing into the body."""
    convection: Convection | None = None
    radiation: Radiation | None = None


def _to_end(value: Any) -> Any:
    if value in ("insulated", {"insulated": True}, {"insulated": None}):
        return {"flux": 0}
    if not isinstance(value, dict):
        raise ValueError("write 'insulated', {value: ...}, {flux: ...} or {convection: ...}.")
    return value


End = Annotated[EndSpec, accepts(_to_end, EndSpec | Literal["insulated"])]


class LayerSpec(Model):
    name: Text = ""
    to: Formula | None = None
    """Where the layer ends."""
    conductivity: Formula | None = None
    capacity: Formula | None = None
    density: Formula | None = None
    specific_heat: Formula | None = None
    source: Formula | None = None
    initial: Formula | None = None
    exact: Formula | None = None
    contact_resistance: Formula | None = None
    """Between this layer and the next, per unit area."""


class Units(Model):
    x: Text = ""
    t: Text = ""
    u: Text = ""


class ProblemSpec(Model):
    """capacity · ∂u/∂t = x⁻ᵐ ∂/∂x (xᵐ · conductivity · ∂u/∂x) + source"""

    geometry: Literal["slab", "cylinder", "sphere"] = "slab"
    domain: tuple[Formula, Formula] | None = None
    conductivity: Formula | None = None
    capacity: Formula = 1.0
    """Per volume."""
    density: Formula | None = None
    specific_heat: Formula | None = None
    source: Formula = 0.0
    left: End | None = None
    right: End | None = None
    t_end: Formula | None = None
    """Makes the problem transient."""
    initial: Formula | None = None
    """A formula, or 'steady'."""
    layers: Annotated[list[LayerSpec], one_or_list(LayerSpec)] = []
    range: tuple[Bound, Bound] | None = None
    """What u must physically keep; null for no limit."""
    exact: Formula | None = None
    manufactured: Formula | None = None
    """A chosen solution; the source and the ends are amended to make it exact."""
    units: Units = Field(default_factory=Units)

"""The keys of `problem`, `materials`, `lumps` and `switches`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from heatsweep.study.mistakes import Key
from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.study.schema.value_types import (
    Bound,
    Formula,
    Model,
    Name,
    Text,
    accepts,
    one_or_list,
    short_for,
)

_MaterialChoice = Annotated[dict[str, Formula], short_for("name", dict[str, float | str], str)]


class _Surroundings(Model):
    ambient: Annotated[Formula | None, Takes.LEVEL] = None
    lump: Name | None = Field(None, alias="with")
    """A lump, in place of `ambient`. The heat that the end gets is taken from it."""


class Convection(_Surroundings):
    """Heat flows in at coefficient · (ambient − u)."""

    coefficient: Annotated[Formula, Takes.COEFFICIENT]


class Radiation(_Surroundings):
    """Heat flows in at emissivity · σ · (ambient⁴ − u⁴), in absolute temperatures."""

    emissivity: Annotated[Formula, Takes.PURE_NUMBER]


class Skin(Model):
    """A sheet on an end, thin enough to have that end's temperature all through."""

    material: Annotated[_MaterialChoice, Takes.MATERIAL]
    thickness: Annotated[Formula, Takes.LENGTH]


class AblationSpec(Model):
    """The face gets no hotter than `at`. The heat that is not conducted away removes material."""

    at: Annotated[Formula, Takes.LEVEL]
    heat: Annotated[Formula, Takes.HEAT_OF_ABLATION]
    """What it takes to remove material that is at that temperature, per volume or per mass."""
    per: Literal["volume", "mass"] = "volume"
    """What a bare `heat` is per. One with a unit needs no such key."""


class EndSpec(Model):
    """A prescribed value, or else any of the ways in which heat flows in."""

    value: Annotated[Formula | None, Takes.LEVEL] = None
    flux: Annotated[Formula | None, Takes.FLUX] = None
    """Heat flowing into the body."""
    convection: Convection | None = None
    radiation: Radiation | None = None
    capacity: Annotated[Formula | None, Takes.CAPACITY_PER_AREA] = None
    """A heat capacity per area, lumped on the end: a skin, a heater, a stirred bath."""
    skin: Skin | None = None
    """That capacity, from a material and a thickness."""
    initial: Annotated[Formula | None, Takes.LEVEL] = None
    """Where that capacity starts; by default where the body does, at this end."""
    speed: Annotated[Formula | None, Takes.VELOCITY] = None
    """The end's own dx/dt. The material stays put, and is added or removed here."""
    ablation: AblationSpec | None = None


def _to_end(value: Any) -> Any:
    if value in ("insulated", {"insulated": True}, {"insulated": None}):
        return {"flux": 0}
    if value == "adiabatic":
        raise ValueError("an end that no heat crosses is called 'insulated'.")
    if not isinstance(value, dict):
        raise ValueError("write 'insulated', {value: ...}, {flux: ...} or {convection: ...}.")
    return value


End = Annotated[EndSpec, accepts(_to_end, EndSpec | Literal["insulated"])]


class LatentHeat(Model):
    heat: Annotated[Formula, Takes.LATENT_HEAT]
    """The heat of melting, per volume."""
    at: Annotated[Formula, Takes.LEVEL]
    """The melting point."""
    width: Annotated[Formula, Takes.DIFFERENCE] = 0.0
    """The width of the whole melting range, which has `at` in its middle."""


class MaterialSpec(Model):
    """What a layer is made of, and what happens in it."""

    material: Annotated[_MaterialChoice | None, Takes.MATERIAL] = None
    """A name from `materials` or the library. With options: {name: concrete_en1992, ...}."""
    conductivity: Annotated[Formula | None, Takes.CONDUCTIVITY] = None
    capacity: Annotated[Formula | None, Takes.CAPACITY] = None
    """The heat capacity per volume, ρc; 1 if it is not given."""
    density: Annotated[Formula | None, Takes.DENSITY] = None
    specific_heat: Annotated[Formula | None, Takes.SPECIFIC_HEAT] = None
    latent_heat: Annotated[list[LatentHeat], one_or_list(LatentHeat)] | None = None
    velocity: Annotated[Formula | None, Takes.VELOCITY] = None
    source: Annotated[Formula | None, Takes.SOURCE] = None
    """The heat that is released, per volume and time."""
    extra_flux: Annotated[Formula | None, Takes.FLUX] = None
    """A flow towards +x beside the conducted one, as by thermodiffusion or gravity."""
    initial: Annotated[Formula | None, Takes.LEVEL] = None
    """u at t = 0: a formula; or for the whole problem, 'steady' or 'periodic'."""
    exact: Annotated[Formula | None, Takes.LEVEL] = None
    """The exact solution, against which errors are measured."""


class LayerMaterialSpec(MaterialSpec):
    contact_resistance: Annotated[Formula | None, Takes.CONTACT_RESISTANCE] = None
    """Between this layer and the next, per unit area. In it, u is the mean of the two sides."""


class GapSpec(Model):
    """A layer that stores no heat, and whose two faces exchange heat directly."""

    coefficient: Annotated[Formula | None, Takes.COEFFICIENT] = None
    """For conduction and convection, per area of the inner face."""
    emissivity: Annotated[
        list[Formula], one_or_list(float | str), Field(max_length=2), Takes.PURE_NUMBER
    ] = []
    """For radiation: that of the inner face and that of the outer one, or one for both."""
    fields: Annotated[dict[str, Formula], Takes.COEFFICIENT] = {}
    """A field's own coefficient, in place of those. Without it, only temperatures cross a gap."""


class LayerSpec(LayerMaterialSpec):
    name: Text = ""
    thickness: Annotated[Formula | None, Takes.LENGTH] = None
    to: Annotated[Formula | None, Takes.LENGTH] = None
    """Where the layer ends, in place of its thickness."""
    gap: GapSpec | None = None
    falls_off_when: Annotated[str | None, Takes.ANY_FORMULA] = None
    """A condition. When it first holds, this layer goes, with all between it and its end."""
    fields: dict[str, LayerMaterialSpec] = {}


class EquationSpec(MaterialSpec):
    left: End | None = None
    right: End | None = None
    range: Annotated[tuple[Bound, Bound] | None, Takes.LEVEL] = None
    """The limits that u must physically keep; null for no limit."""
    manufactured: Annotated[Formula | None, Takes.LEVEL] = None
    """A chosen solution; the source and the ends are amended to make it exact."""

    def lumps_at(self, side: str) -> list[str]:
        """The lumps from which the "left" or the "right" end takes heat."""
        end: EndSpec | None = getattr(self, side)
        exchanges = filter(None, (end.convection, end.radiation)) if end else ()
        return [each.lump for each in exchanges if each.lump]


class FieldSpec(EquationSpec):
    units: Text | None = None
    """A label for its values; nothing is converted."""


class Units(Model):
    """The working units, in which bare numbers are read and results are given."""

    x: Text = ""
    t: Text = ""
    u: Text = ""


def _to_domain(value: Any) -> Any:
    """`{from: a}` leaves the end to the layers."""
    return [value["from"], None] if isinstance(value, dict) and set(value) == {"from"} else value


_Ends = tuple[Formula, Formula | None]
_Domain = Annotated[_Ends, accepts(_to_domain, _Ends | dict[Literal["from"], Formula])]


class ProblemSpec(EquationSpec):
    """capacity · (∂u/∂t + velocity · ∂u/∂x) = x⁻ᵐ ∂/∂x (xᵐ · conductivity · ∂u/∂x) + source"""

    geometry: Literal["slab", "cylinder", "sphere"] = "slab"
    domain: Annotated[_Domain | None, Takes.LENGTH] = None
    """[a, b]. If every layer has a thickness, leave it out to start at 0, or write {from: a}."""
    t_end: Annotated[Formula | None, Takes.TIME] = None
    """The length of the run. It makes the problem transient."""
    layers: Annotated[list[LayerSpec], one_or_list(LayerSpec)] = []
    fields: dict[str, FieldSpec] = {}
    """Several unknowns, each with its own equation."""
    units: Units = Field(default_factory=Units)

    @property
    def equations(self) -> dict[str, EquationSpec]:
        """The equation of each unknown. Without `fields` there is one, for u."""
        return dict(self.fields) or {"u": self}

    def home_of(self, field: str) -> Key:
        """Where the equation of an unknown stands."""
        return ("problem", "fields", field) if self.fields else ("problem",)


class LumpSpec(Model):
    """An unknown that has no x, such as a room's air or the integral of a controller's error."""

    capacity: Annotated[Formula | None, Takes.OF_LUMP] = None
    """capacity · d(lump)/dt = heat + what the ends give it. Per area, unless `area` is given."""
    heat: Annotated[Formula | None, Takes.OF_LUMP] = None
    """The heat that it gains, beside what the ends give it. Per area, unless `area` is given."""
    area: Annotated[Formula | None, Takes.OF_LUMP] = None
    """That of the end which it meets. With it, `capacity` and `heat` are totals."""
    rate: Annotated[Formula | None, Takes.OF_LUMP] = None
    """d(lump)/dt itself, in place of `capacity` and `heat`. In a steady problem it is 0."""
    initial: Annotated[Formula | None, Takes.OF_LUMP] = None
    """Its value at t = 0; only a first guess if the problem is or starts steady or periodic."""


class SwitchSpec(Model):
    """A name that is 1 while it is on, and 0 while it is off. With one condition, it latches."""

    initially: bool | None = None
    """Whether it is on at t = 0. A latch starts in the state that its condition ends."""
    on_when: Annotated[str | None, Takes.ANY_FORMULA] = None
    off_when: Annotated[str | None, Takes.ANY_FORMULA] = None

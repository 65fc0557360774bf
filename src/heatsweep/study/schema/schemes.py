"""The keys of an entry of `schemes`, which defines a time scheme by its coefficients."""

from typing import Annotated, Literal

from heatsweep.study.schema.physical_kinds import Takes
from heatsweep.study.schema.value_types import Formula, Model


class SchemeSpec(Model):
    """Give `theta`; or `a` and `b`; or `alpha` and `beta`.

    Each coefficient is a number, or a formula of the parameters, h and tau.
    """

    theta: Annotated[Formula | None, Takes.PURE_NUMBER] = None
    """The weight of the new level: 0 is explicit Euler, 1/2 Crank–Nicolson and 1 implicit Euler."""
    a: Annotated[list[list[Formula]] | None, Takes.PURE_NUMBER] = None
    """The rows of a Butcher tableau, with zeros above the diagonal."""
    b: Annotated[list[Formula] | None, Takes.PURE_NUMBER] = None
    """The weight of each stage in the step."""
    alpha: Annotated[list[Formula] | None, Takes.PURE_NUMBER] = None
    """A multistep method's weights of the stored heat, oldest level first."""
    beta: Annotated[list[Formula] | None, Takes.PURE_NUMBER] = None
    """Its weights of the heat flow, oldest level first."""
    start: Literal["own", "euler", "rannacher"] = "own"
    """To begin with one implicit Euler step, or with four half steps of that kind."""
    averages_centre: bool = False
    """Turns leapfrog into the scheme of Du Fort and Frankel."""

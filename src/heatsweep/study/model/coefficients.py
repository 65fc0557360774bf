"""A time scheme as plain numbers: a Butcher tableau, or the weights of a multistep method."""

from dataclasses import dataclass
from typing import Literal

Row = tuple[float, ...]


@dataclass(frozen=True)
class Coefficients:
    """With H the heat in a cell and G the net heat flow into it, a scheme is one of these two:

        Runge–Kutta   Hᵢ = Hⁿ + τ Σⱼ aᵢⱼ Gⱼ,   Hⁿ⁺¹ = Hⁿ + τ Σⱼ bⱼ Gⱼ
        multistep     Σⱼ αⱼ Hⁿ⁺ʲ = τ Σⱼ βⱼ Gⁿ⁺ʲ,   with the oldest level first

    Attributes:
        a, b: The tableau, whose matrix is lower triangular. Both are empty for a multistep method.
        alpha, beta: They are equally long, and are empty for a Runge–Kutta method.
        start: How the first steps, and those after a jump, are taken. With "euler" they are one
            implicit Euler step, and with "rannacher" four half steps of that kind; a step of such a
            scheme that fails is retaken as Euler's too. With "own", a Runge–Kutta method starts
            by itself, and a multistep method by one of order 4.
        averages_centre: Whether conduction takes a cell's own u as the mean of the old and the new
            level, as Du Fort and Frankel do.
    """

    a: tuple[Row, ...] = ()
    b: Row = ()
    alpha: Row = ()
    beta: Row = ()
    start: Literal["own", "euler", "rannacher"] = "own"
    averages_centre: bool = False

    @property
    def is_explicit(self) -> bool:
        """Whether a step needs no system of equations to be solved."""
        if self.alpha:
            return self.beta[-1] == 0
        return all(row[n] == 0 for n, row in enumerate(self.a))

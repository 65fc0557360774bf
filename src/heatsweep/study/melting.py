"""A latent heat, taken up evenly over a range of u.

A sharp one gets a range of a hundred-millionth of the rise that its heat would cause. u then tells
how much of a cell has melted, and the solver needs no second unknown.
"""

from dataclasses import dataclass

from heatsweep.formula.tree import ZERO, Expr, number, where

_SHARP = 1e-8


@dataclass(frozen=True)
class Melting:
    variable: Expr
    heat: Expr
    at: Expr
    width: Expr  # as it was given
    low: Expr
    high: Expr

    @classmethod
    def of(
        cls, variable: Expr, heat: Expr, at: Expr, width: Expr, capacity: Expr, drive: Expr
    ) -> "Melting":
        """A body that starts on a sharp melting point is solid if `drive` heats it, else liquid."""
        least = number(_SHARP) * (Expr("abs", at) + Expr("abs", heat / capacity)) + number(1e-200)
        is_sharp = Expr("<", width, least)
        low = at - where(is_sharp, where(Expr("<", drive, ZERO), least, ZERO), number(0.5) * width)
        high = at + where(is_sharp, where(Expr("<", drive, ZERO), ZERO, least), number(0.5) * width)
        return cls(variable, heat, at, width, low, high)

    @property
    def is_under_way(self) -> Expr:
        return Expr(
            "and", Expr(">=", self.variable, self.low), Expr("<=", self.variable, self.high)
        )

    @property
    def peak(self) -> Expr:
        return self.heat / (self.high - self.low)

    @property
    def capacity(self) -> Expr:
        return where(self.is_under_way, self.peak, ZERO)

    def taken_up(self, start: Expr, end: Expr) -> Expr:
        low, high = (Expr("min", Expr("max", u, self.low), self.high) for u in (start, end))
        return self.peak * (high - low)

    @property
    def molten_share(self) -> Expr:
        clipped = Expr("min", Expr("max", self.variable, self.low), self.high)
        return (clipped - self.low) / (self.high - self.low)

    @property
    def as_read(self) -> Expr:
        """u, but exactly the melting point while a sharp melting is under way."""
        is_sharp = Expr("<", self.width, number(0.5) * (self.high - self.low))
        return where(Expr("and", is_sharp, self.is_under_way), self.at, self.variable)

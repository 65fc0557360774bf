"""The readings that the kernels take, in the order in which they take them."""

from dataclasses import dataclass

import numpy as np

from heatsweep.formula.tree import (
    ZERO,
    Expr,
    name,
    substitute,
    walk,
)
from heatsweep.outcomes import Arrays
from heatsweep.solver.kernels.readings.kinds import ReadingKind
from heatsweep.study.model.result_names import at_moment


@dataclass(frozen=True)
class Reading:
    """One number that the kernels take of the solution."""

    kind: ReadingKind
    formulas: tuple[tuple[Expr, ...], ...] = ()  # the outputs, for each layer or for all
    settings: tuple[Expr, Expr] = (ZERO, ZERO)  # a position, a window in time, or a first state
    finds_switches: bool = False  # whether it locates the jumps of its formula between nodes
    is_position: bool = False  # then it is minus the lowest x at which a condition holds
    field: int = 0  # that a probe reads; or for the border, the number of the unknown
    is_kept_inside: bool = False  # whether a probe whose place has gone reads the end instead
    gate: Expr | None = None  # a switch: a reading over time is taken only while it is on

    @property
    def subject(self) -> Expr:
        """The formula that is read: for a trigger its condition, for a probe its moving place."""
        return self.formulas[0][0]

    @property
    def is_over_time(self) -> bool:
        return ReadingKind.FIRST_TIME <= self.kind <= ReadingKind.PEAK_TIME

    @property
    def is_event(self) -> bool:
        return self.kind in (ReadingKind.FIRST_TIME, ReadingKind.LASTING_TIME)

    @property
    def may_not_exist(self) -> bool:
        """An event may not happen, a condition hold nowhere, and a probe lie outside the body."""
        is_probe = self.kind <= ReadingKind.FLUX
        return self.is_event or self.is_position or is_probe or self.gate is not None


class ReadingList:
    """Readings, and the moments at which they are kept.

    A reading's label, such as `.r3`, names its latest value. A moment is a time at which the
    readings are kept, and `.r3@1` is reading 3 at moment 1. Moment 0 is the end.

    Attributes:
        readings: Each with its label, after those that it uses.
        moments: The number of each, by the formula of its time.
    """

    def __init__(self, t_end: Expr) -> None:
        self.readings: dict[Reading, Expr] = {}
        self.moments = {t_end: 0}

    def labels(self) -> set[str]:
        """The names of the readings' latest values."""
        return {label.payload for label in self.readings.values()}

    def index_of(self, label: Expr) -> int:
        return list(self.readings.values()).index(label)

    def with_inputs(self, labels: set[str]) -> set[str]:
        """The names of some readings, and every name that their formulas need."""
        needed = set(labels)
        for reading, label in reversed(self.readings.items()):
            if label.payload in needed:
                needed.update(key for each in reading.formulas for f in each for key in f.names)
        return needed

    def watched(self) -> list[bool]:
        """For each reading, whether it is needed in every step."""
        readings = self.readings.items()
        followed = {
            label.payload for each, label in readings if each.kind >= ReadingKind.FIRST_TIME
        }
        needed = self.with_inputs(followed)
        return [label.payload in needed for label in self.readings.values()]

    def by_name(self, samples: np.ndarray) -> Arrays:
        """Samples by case, moment and reading, under the names that the results use."""
        return {
            at_moment(latest.payload, moment): samples[:, moment, n]
            for n, latest in enumerate(self.readings.values())
            for moment in range(len(self.moments))
        }

    def read(
        self, kind: ReadingKind, *formulas: tuple[Expr, ...], position: Expr = ZERO, field: int = 0
    ) -> Expr:
        """The label of the reading with these outputs for each layer, or for all."""
        return self._register(Reading(kind, formulas, (position, ZERO), field=field))

    def _next_label(self) -> Expr:
        return name(f".r{len(self.readings)}")

    def _register(self, reading: Reading, label: Expr | None = None) -> Expr:
        """Add a reading unless it is there already, and give its label."""
        return self.readings.setdefault(reading, label or self._next_label())

    def at(self, latest: Expr, moment: int = 0) -> Expr:
        """A formula of labels, with each of them taken at a moment."""
        values = [node for node in walk(latest) if node in self.readings.values()]
        return substitute(
            latest, {value: name(at_moment(value.payload, moment)) for value in values}
        )

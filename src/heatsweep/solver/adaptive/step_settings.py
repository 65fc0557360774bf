"""What the steps of a chosen grid are held to: a tolerance, and the sizes that it refers to."""

from dataclasses import dataclass, fields

import numpy as np

from heatsweep.formula.evaluate import evaluate
from heatsweep.outcomes import Arrays
from heatsweep.solver.adaptive.pilot import named_values
from heatsweep.solver.adaptive.requirements import GridRequirements
from heatsweep.solver.adaptive.scales import Scales, linear_response
from heatsweep.solver.adaptive.target import Target
from heatsweep.solver.compile.ramps import resolution
from heatsweep.solver.compile.variables import border_of
from heatsweep.solver.kernels.readings.kinds import ReadingKind, Slot
from heatsweep.solver.kernels.stepping.control import Setting
from heatsweep.solver.run.grid import StepLimits, stacked
from heatsweep.study.model.result_names import LEVEL

PILOT_TOLERANCE = 1e-3  # a pilot need only show roughly what happens, and when
_LOOSEST = 1e-4  # with a looser tolerance, the error is no longer in proportion to it
TIGHTEST = 1e-11  # an eighth of this is what rounding allows
_FIRST_SHARE = 0.2  # of a quantity's tolerance, for the least time error in its bar
_DEFAULT_ACCURACY = 1e-4  # for a result whose scale the pilot cannot tell
_LEAST_EXTENT = 1e-6  # of a reading's highest value: keeps its steps' error above its rounding

# After its last reading, a run is idle, and its tolerance is looser by one of these factors.
_IDLE_WITH_PROFILES = 10.0  # their default accuracy is ten times as loose
_IDLE_WITHOUT_PROFILES = 300.0  # what follows matters only if it fails or runs away
_LOOSEST_IDLE = 3e-3  # an idle run must still show that, so it stays about as good as a pilot

_RAMP_SHARE = 0.1  # of a step's tolerance: the width of the ramp that stands in for a jump
_LEAST_RAMP = 1e-10  # of |u|: the least such width, well above rounding


@dataclass(frozen=True)
class StepSettings:
    """How the steps of some cases are controlled. Each array has a row for each case.

    Attributes:
        tolerance: Of one step's error, as a share of the scale of u.
        least_scales: For each unknown, the scale of u until its range has grown larger.
        magnitudes: The largest |u| of each unknown.
        derivatives: How many derivatives of u by x have their errors controlled, besides u.
        reading_sizes: For each reading over time, the size of which the tolerance is a share.
    """

    tolerance: np.ndarray
    least_scales: np.ndarray
    magnitudes: np.ndarray
    derivatives: np.ndarray
    reading_sizes: np.ndarray

    def of_cases(self, members: np.ndarray) -> "StepSettings":
        return StepSettings(*(getattr(self, field.name)[members] for field in fields(self)))

    def limits(
        self,
        check_times: np.ndarray,
        busy_until: np.ndarray,
        has_profiles: bool,
        shortest: np.ndarray,
        most_steps: float,
        share_of_span: float,
    ) -> StepLimits:
        """These settings and a run's further limits, laid out as the kernels take them.

        Args:
            check_times: By case and reading, when to note a trigger's margin; NaN for never.
            busy_until: The time of the last reading that is no event.
            has_profiles: Whether profiles are stored, which need some accuracy until the end.
            shortest: The shortest step that the control of the error may ask for.
            most_steps: How many steps the run may take.
            share_of_span: The most that one step may cover of its span.
        """
        idle = self.tolerance * (_IDLE_WITH_PROFILES if has_profiles else _IDLE_WITHOUT_PROFILES)
        last_check = np.fmax.reduce(check_times, axis=1, initial=0)
        settings = {
            Setting.TOLERANCE: self.tolerance,
            Setting.IDLE_TOLERANCE: np.minimum(idle, _LOOSEST_IDLE),
            Setting.BUSY_UNTIL: np.fmax(busy_until, last_check),
            # An error that fades still leaves its square behind, if the problem is nonlinear.
            Setting.LASTING_SHARE: np.sqrt(self.tolerance),
            Setting.SHORTEST_STEP: shortest,
            Setting.DERIVATIVES: self.derivatives,
            Setting.SHARE_OF_SPAN: np.array(share_of_span),
            Setting.MOST_STEPS: np.array(most_steps),
        }
        rows = stacked([settings[setting] for setting in Setting])
        return StepLimits(rows, self.least_scales.T, self.reading_sizes.T, check_times.T)

    def resolutions(self) -> Arrays:
        """The parameters that give each unknown's ramps their width."""
        least = _LEAST_RAMP * self.magnitudes
        scales = np.where(self.least_scales > 0, self.least_scales, self.magnitudes)
        widths = np.maximum(_RAMP_SHARE * self.tolerance[:, None] * scales, least)
        return {resolution(index).payload: width for index, width in enumerate(widths.T)}


def pilot_settings(requirements: GridRequirements, values: Arrays, cases: int) -> StepSettings:
    """For a solve that knows nothing yet: u is its own scale, and no reading limits a step."""
    observation = requirements.observation
    problem = observation.problem
    shape = (cases, len(problem.unknowns) + len(border_of(problem)))
    magnitudes = np.ones(shape)
    if not problem.is_linear:
        named = np.fmax.reduce(abs(named_values(problem, values)), axis=2)
        magnitudes = magnitudes * np.where(named > 0, named, 1)
    return StepSettings(
        tolerance=np.full(cases, PILOT_TOLERANCE if problem.t_end else 0.0),
        least_scales=np.zeros(shape),
        magnitudes=magnitudes,
        derivatives=np.zeros(cases),
        reading_sizes=np.full((cases, len(observation.readings)), np.inf),
    )


@np.errstate(all="ignore")
def settings_from(
    pilot: Arrays, requirements: GridRequirements, target: Target, values: Arrays
) -> StepSettings:
    """The settings for the first meshes, from a pilot solve."""
    observation = requirements.observation
    cases = len(pilot["reason"])
    ranges = _zero_unless_finite(pilot["highest"] - pilot["lowest"])
    magnitudes = _zero_unless_finite(np.maximum(pilot["highest"], -pilot["lowest"]))
    if not magnitudes.all():  # as after a pilot that failed. A ramp must have some width
        first_guess = pilot_settings(requirements, values, cases).magnitudes
        magnitudes = np.where(magnitudes > 0, magnitudes, first_guess)
    if not observation.problem.t_end:  # a steady problem takes no steps
        return StepSettings(
            tolerance=np.zeros(cases),
            least_scales=ranges,
            magnitudes=magnitudes,
            derivatives=np.zeros(cases),
            reading_sizes=np.zeros((cases, len(observation.readings))),
        )

    least_scales = np.minimum(ranges, np.nan_to_num(pilot["early_ranges"]))
    # Exponential growth magnifies an early error, which must therefore be small beside the early u.
    has_grown = pilot["has_grown"][:, None] > 0
    seed = np.minimum(abs(pilot["lowest"]), abs(pilot["highest"]))  # the |u| that it grew from
    least_scales = np.where(has_grown, np.fmin(least_scales, seed), least_scales)
    magnitudes = np.where(has_grown, np.fmin(magnitudes, seed + least_scales), magnitudes)

    memory = pilot["memory"]
    is_integral = [each.kind == ReadingKind.TIME_INTEGRAL for each in observation.readings]
    extents = memory[:, :, Slot.HIGHEST] - memory[:, :, Slot.LOWEST]
    extents = np.maximum(extents, _LEAST_EXTENT * abs(memory[:, :, Slot.HIGHEST]))
    sizes = np.where(is_integral, memory[:, :, Slot.GROSS], extents)
    return StepSettings(
        tolerance=_first_tolerance(pilot, requirements, target, values),
        least_scales=least_scales,
        magnitudes=np.where(magnitudes > 0, magnitudes, 1),
        derivatives=np.full(cases, requirements.derivatives),
        reading_sizes=np.where(sizes > 0, sizes, np.inf),
    )


def _zero_unless_finite(values: np.ndarray) -> np.ndarray:
    """The values, with 0 for what a failed pilot has left infinite or NaN."""
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=0))


def _first_tolerance(
    pilot: Arrays, requirements: GridRequirements, target: Target, values: Arrays
) -> np.ndarray:
    """The tolerance of the steps that should leave room for the most demanding result."""
    observation = requirements.observation
    known = values | observation.by_name(pilot["samples"]) | {LEVEL: np.zeros(())}
    scales = Scales(observation, pilot, known)
    accuracy = np.full(len(pilot["reason"]), np.inf)  # that u needs, as a share of its scale
    for result in target.tolerances.keys() - target.secondary:
        if formula := observation.quantities.get(result):
            value = evaluate(formula, known)
            response = linear_response(formula, known, scales.of_readings)
            scale = scales.of_quantity(formula, value) + np.zeros(len(accuracy))
            share = target.allowed(result, value, scale, known) / response
        else:  # a history, a profile or an error
            field_range = scales.ranges[0]
            share = target.allowed(result, field_range, field_range, known) / field_range
        is_known = np.isfinite(share) & (share > 0)
        accuracy = np.minimum(accuracy, np.where(is_known, share, _DEFAULT_ACCURACY))
    wanted = _FIRST_SHARE / requirements.least_time_error * accuracy
    # Whole powers of 2 keep rounding, or a nudge of a parameter, from changing the tolerance.
    tolerance = 2.0 ** np.floor(np.log2(wanted))
    return np.asarray(np.clip(tolerance, TIGHTEST, _LOOSEST))

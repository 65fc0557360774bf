"""The settings and the working memory of Newton's method."""

from __future__ import annotations

from heatsweep.solver.jit.fields import Field
from heatsweep.solver.jit.lanes import Lanes
from heatsweep.solver.jit.record import Record
from heatsweep.solver.kernels.basics.outcome import Outcome
from heatsweep.solver.kernels.linear.jacobian import Jacobian


class Newton(Record):
    """Its arrays run over all unknowns."""

    jacobian: Jacobian
    outcome: Outcome

    lags_conductivity: bool  # which makes it Picard's iteration
    has_peaks: bool  # in a capacity, latent heats too
    has_ramps: bool  # in place of a flux or a source that switches with u
    has_kinks: bool  # ramps, or melting ranges
    has_poles: bool
    is_affine: bool  # so that one iteration is exact
    follows_slopes: bool  # whether a small change can be made without evaluating the formulas

    # Of the damped iteration
    tol_change: float  # of a change, as a share of the largest |u|
    tol_balance: float  # of the energy balance, as a share of the largest heat flow
    max_iterations: int
    least_damping: float  # a search that has to damp its step more than this has stalled

    # Of the undamped one
    stage_iterations: int  # the most
    tolerance: Lanes  # of the step that is being tried, as a share of each unknown's `scale`

    residual: Field
    change: Field
    trial_change: Field  # the next change, if the present factors are used again
    last_change: Field  # of the damped iteration: it is small, and still to be made
    u_base: Field  # from which a damped step starts

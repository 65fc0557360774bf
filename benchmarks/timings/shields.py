"""A sweep of heat shields against SciPy's stiff solvers on a mapped mesh, and sizing one shield.

The peer has exact Jacobians. Its solver, mesh and tolerance are the quickest that reach a given
error, chosen with the right answers in hand. It gives no error bar; heatsweep does, and is told
nothing. Both are judged on nine of the shields, and the peer is timed on those alone.
"""

from functools import cache
from itertools import product

import numpy as np
from answers.whole_studies.runs import Run
from peers import shield
from peers.shield import Settings
from scipy.optimize import brentq

from timings.measuring import now, show_ratio, timed, timed_sweep, verdict

DEFAULT_ACCURACY = 1e-4
THICKNESSES = np.linspace(0.03, 0.06, 17)
PEAKS = np.linspace(3.5e6, 6.5e6, 17)
JUDGED = list(product(THICKNESSES[::8], PEAKS[::8]))
LEAST_ERROR = 0.02  # of the accuracy: the right answers can judge nothing finer
QUANTITIES = {
    "onset": "time_when(ablating(left))",
    "lost": "x_left",
    "back": "max_over_time(u(x_right))",
}


def study_of(thickness, peak):
    """Each of the two is a number, or the name of a parameter."""
    face = {"flux": f"where(t < {shield.HEATED}, {peak} * sin(pi * t / {shield.HEATED})^2, 0)"}
    face["radiation"] = {"emissivity": shield.EMISSIVITY, "ambient": shield.START}
    face["ablation"] = {"at": shield.ABLATES_AT, "heat": f"{shield.HEAT} J/m3"}
    problem = {"units": {"u": "K"}, "domain": [0, thickness], "left": face, "right": "insulated"}
    problem |= {"conductivity": shield.K, "capacity": shield.C}
    problem |= {"initial": shield.START, "t_end": shield.T_END}
    return {"problem": problem, "quantities": QUANTITIES}


@cache
def right_answers(thickness, peak):
    """By spectral elements, to about seven digits."""
    run = Run(study_of(thickness, peak), 2, {"u": 1000}, thinnest=0.01, towards=["left"])
    return np.array([run.time_when("ablating(left)"), run.at("x_left"), run.peak("u(x_right)")[1]])


def allowed_errors(case):
    onset, lost, _ = right_answers(*case)
    return DEFAULT_ACCURACY * np.array([onset, lost, shield.ABLATES_AT - shield.START])


def share_of_accuracy(values, case):
    """The worst error of the three quantities, where 1 is what the default accuracy allows."""
    return np.max(abs(values - right_answers(*case)) / allowed_errors(case))


@cache
def peer_trial(settings, case):
    """The peer's time and its share of the accuracy."""
    start = now()
    values = shield.solve(*case, settings)
    return now() - start, share_of_accuracy(values, case)


def quickest_settings(share):
    """The quickest settings with which the peer's errors are within that share of the accuracy."""
    best, least = None, np.inf
    for method, extrapolates, tolerance, stretch in product(
        ["LSODA", "BDF", "Radau"], [True, False], [1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-8], [4, 3, 5, 2]
    ):
        for cells in (12, 16, 24, 32, 48, 64, 96, 128, 192, 256):
            settings = Settings(method, cells, stretch, tolerance, extrapolates)
            if peer_trial(settings, JUDGED[0])[0] > 1.5 * least:
                break
            if all(peer_trial(settings, case)[1] <= share for case in JUDGED):
                seconds = np.mean([peer_trial(settings, case)[0] for case in JUDGED])
                if seconds < least:
                    best, least = settings, seconds
                break
    return best


def sweep():
    axes = {"thickness": THICKNESSES.tolist(), "peak": PEAKS.tolist()}
    seconds, results = timed_sweep(study_of("thickness", "peak") | {"sweep": axes})
    shares, do_bars_hold = [], True
    for case in JUDGED:
        one = results.sel(thickness=case[0], peak=case[1])
        values = np.array([one[name].item() for name in QUANTITIES])
        bars = np.array([one[f"{name}_uncertainty"].item() for name in QUANTITIES])
        shares.append(share_of_accuracy(values, case))
        doubt = LEAST_ERROR * allowed_errors(case)
        do_bars_hold &= (abs(values - right_answers(*case)) <= bars + doubt).all()
    is_good = do_bars_hold and (results.status == 0).all() and (results.accuracy_met == 1).all()
    print(
        f"our worst error is {np.max(shares):.2g} of the accuracy; all {results.status.size} meet "
        f"it, and the judged ones are inside their bars: {verdict(is_good)}"
    )
    ours = seconds / results.status.size
    for work, share, target in (
        ("shields at equal error", max(np.max(shares), LEAST_ERROR), 10),
        ("shields, where the peer only just meets the accuracy", 1, None),
    ):
        if settings := quickest_settings(share):
            theirs, _ = timed(lambda best=settings: [shield.solve(*case, best) for case in JUDGED])
            show_ratio(
                work, "SciPy", target, theirs / len(JUDGED), ours, f"the peer has {settings}"
            )
        else:
            print(f"{work}: none of the peer's settings reaches that error")


def sizing():
    """How thick must the shield be for its back to stay below 450 K?"""
    peak, limit, span = 5e6, 450, (0.025, 0.1)
    search = {"parameter": "thickness", "between": list(span), "when": f"back < {limit}"}
    seconds, results = timed_sweep(study_of("thickness", peak) | {"find": search})
    right = brentq(lambda each: right_answers(each, peak)[2] - limit, 0.035, 0.05, xtol=1e-9)
    error, bar = abs(results.thickness.item() - right), results.thickness_uncertainty.item()
    print(
        f"sizing one shield: {seconds:.2f} s (at most 5 s: {verdict(seconds <= 5)}); it is "
        f"{right * 1e3:.4f} mm thick, and we are off by {error:.1e} m, with the bar {bar:.1e} m "
        f"({verdict(error <= bar)})"
    )

"""What a Dataset shows of the errors that were measured on named grids.

Each case of such a study is also solved on chosen grids. If its grid is one of a series, the
analysis combines that measured error with the series. If it is the only one, that error is its bar.
"""

import numpy as np

from heatsweep.accuracy.estimate import Estimate, meets
from heatsweep.outcomes import WITH_NUMBERS, Arrays
from heatsweep.study.lint.resolution import has_detail, is_refined
from heatsweep.study.model.result_names import MET, UNSEEN, Companion, scale_key
from heatsweep.study.model.study import Study
from heatsweep.study.model.tolerances import tolerance


def with_bars(study: Study, arrays: Arrays) -> Arrays:
    """The solver's results, with the tolerances and bars that follow from the measured errors."""
    if not study.is_measured:
        return arrays
    spec = study.spec
    found = dict(arrays)
    allowed = {name: tolerance(spec, name).on(arrays[scale_key(name)]) for name in study.quantities}
    if spec.accuracy:
        found |= {Companion.TOLERANCE.of(name): bar for name, bar in allowed.items()}

    steps = ["h", "tau"] if study.is_transient else ["h"]
    if refined := [step for step in steps if is_refined(study, step)]:
        # Programs written for format 1 look for the measured errors under these names.
        endings = [UNSEEN[step] for step in refined if has_detail(study, step)]
        for name in study.quantities:
            found |= {name + end: arrays[Companion.MEASURED_ERROR.of(name)] for end in endings}
        return found

    for name in study.quantities:
        found[Companion.UNCERTAINTY.of(name)] = found.pop(Companion.MEASURED_ERROR.of(name))
    if spec.accuracy:
        found[MET] = _meets_accuracy(study, arrays, allowed)
    return found


def _meets_accuracy(study: Study, arrays: Arrays, allowed: Arrays) -> np.ndarray:
    """For each case on a single named grid."""
    allowed = allowed | {
        name: arrays[Companion.TOLERANCE.of(name)] for name in study.measured_results
    }
    is_met = np.isin(arrays["status_reason"], WITH_NUMBERS)
    for name, most in allowed.items():
        is_met &= meets(Estimate(arrays[name], arrays[Companion.MEASURED_ERROR.of(name)]), most)
    for name in set(study.errors) & set(study.spec.accuracy):
        most = tolerance(study.spec, name).on(arrays["u_magnitude"])
        is_met &= meets(Estimate(arrays[name], arrays[name]), most)
    return is_met

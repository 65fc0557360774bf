"""What a report says of its time schemes: which blew up, and which did not run as named."""

from collections.abc import Iterator

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.reports.numbers import count, listed
from heatsweep.reports.study_kind import limited_cases


def stability_sentence(cases: Cases) -> str:
    """What became of the schemes that have a limit; empty if no step is above it."""
    is_limited = limited_cases(cases)
    if not is_limited.any():
        return _blow_ups_of_own_solver(cases)
    blew_up = cases["blown_up"] & is_limited
    is_unstable = ~cases["stable"] & is_limited
    if not (blew_up.any() or is_unstable.any()):
        return ""
    names = list(dict.fromkeys(cases["scheme"][is_limited]))
    schemes = f"{names[0]} scheme" if len(names) == 1 else f"schemes {listed(names)}"
    total = count(is_limited.sum(), "case")
    text = f"The {schemes} blew up in {blew_up.sum():,} of {total}"
    if not blew_up.any():
        text = (
            f"No case blew up, although the time step of the {schemes} is above the predicted "
            f"stability limit in {is_unstable.sum():,} of {total}."
        )
    elif np.array_equal(blew_up, is_unstable):
        text += ": exactly where the time step is above the predicted stability limit."
    else:
        text += f", and the time step is above the predicted limit in {is_unstable.sum():,}."
    if np.any(is_unstable & cases["ok"]):
        text += " An unstable case survives only while nothing excites the growing modes."
    if blew_up.any() and not is_limited.all() and not cases["blown_up"][~is_limited].any():
        is_all_of_them = set(cases["scheme"][~is_limited]).isdisjoint(names)
        text += " No other scheme blew up." if is_all_of_them else " The other cases have no limit."
    return text


def _blow_ups_of_own_solver(cases: Cases) -> str:
    if not (cases.study.spec.solver and cases["blown_up"].any()):
        return ""
    return (
        f"The solver blew up in {cases['blown_up'].sum():,} of {count(cases.study.size, 'case')}."
    )


def about_retaken_steps(cases: Cases) -> Iterator[str]:
    """A caution if implicit Euler stood in for a scheme, which spoils its error and its order."""
    name = cases.roles.get("steps_retaken")
    if not name:
        return
    has_retaken = (cases[name] > 0) & cases.has_numbers
    if has_retaken.any():
        schemes = listed(list(dict.fromkeys(cases["scheme"][has_retaken])))
        most = count(int(cases[name][has_retaken].max()), "step")
        yield (
            f"In {count(has_retaken.sum(), 'case')} implicit Euler took up to {most} that "
            f"{schemes} could not; {name} counts them. Those steps are only of first order, so the "
            "errors and the order are not quite the scheme's own. Take shorter steps."
        )

"""What heatsweep raises, and how it suggests a mend."""

from collections.abc import Iterable
from difflib import get_close_matches

INTERNAL_MARK = "~"  # begins the names that heatsweep makes up, which no user can type
_MOST_LISTED = 20


class StudyError(ValueError):
    """A study, or a file that it names, has mistakes. The message has a line for each.

    Example:
        >>> try:
        ...     heatsweep.sweep("wall.yaml")
        ... except heatsweep.StudyError as error:
        ...     print(error)
        wall.yaml:4: problem.k: this key is not known here. It is called 'conductivity'.
    """


class StudyWarning(UserWarning):
    """Input that can be solved, but is probably not what was meant.

    To stop at such input, use `warnings.simplefilter("error", heatsweep.StudyWarning)`.
    """


class RunError(RuntimeError):
    """The input is sound, but the run cannot go on: its results are in use, say."""


class CaseFailed(Exception):
    """One case of an own solver has no result. It never reaches the caller."""


def nearest(typed: str, known: Iterable[str]) -> str | None:
    """The known name that `typed` may be a slip for, in any letter case."""
    by_lower_case = {name.lower(): name for name in sorted(known)}
    matches = get_close_matches(typed.lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def suggest(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = sorted(name for name in known if not name.startswith(INTERNAL_MARK))
    if match := nearest(typed, names):
        return f"Did you mean '{match}'?"
    if not names:
        return "None is declared."
    return (
        f"Choose from: {', '.join(names[:_MOST_LISTED])}{', ...' if names[_MOST_LISTED:] else ''}."
    )

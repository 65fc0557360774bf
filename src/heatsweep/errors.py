"""What heatsweep raises, and how it suggests a mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class StudyError(ValueError):
    """Bad input. The message has a line for each mistake."""


class StudyWarning(UserWarning):
    """Input that can be solved, but is probably not what was meant."""


class RunError(RuntimeError):
    """The input is sound, but the run cannot go on: its results are in use, say."""


class CaseFailed(Exception):
    """One case of an own solver has no result. It never reaches the caller."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` may be a slip for."""
    by_lower_case = {name.lower(): name for name in sorted(known)}
    matches = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them."""
    names = sorted(known)
    if match := nearest(word, names):
        return f"Did you mean '{match}'?"
    if not names:
        return "None is declared."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."

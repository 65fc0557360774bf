"""Numbers as text, with no more digits than they deserve."""

import math
from typing import Any

MISSING = "–"


def plain(value: Any, digits: int = 4) -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return MISSING
    if float(value).is_integer() and abs(value) < 1e9:
        return str(int(value))
    return f"{value:.{max(digits, 1)}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def with_bar(value: float, bar: float) -> str:
    """The bar has two digits and is rounded up; the value ends at the same place."""
    if not (math.isfinite(value) and math.isfinite(bar)):
        return plain(value, 5)
    if bar <= 1e-11 * abs(value):  # round-off: a row of zeros would say nothing
        return f"{plain(value, 12)} ± {plain(2e-11 * abs(value), 1)}"
    place = math.floor(math.log10(bar)) - 1
    bar = math.ceil(bar / 10.0**place * (1 - 1e-12)) * 10.0**place
    power = math.floor(math.log10(max(abs(value), bar)))
    power = 0 if -3 <= power <= 5 else power
    decimals = power - place
    pair = [f"{round(n / 10.0**power, decimals) + 0:.{max(decimals, 0)}f}" for n in (value, bar)]
    if decimals > 5:
        return f"{pair[0]}{f'e{power}' * bool(power)} ± {bar:.1e}".replace("e-0", "e-")
    return f"({' ± '.join(pair)})e{power}" if power else " ± ".join(pair)


def answer(value: float, bar: float, status: str) -> str:
    """A solution that leaves its range is not physical, however small its bar."""
    if status == "out_of_range" and not math.isnan(value):
        return f"({plain(value, 3)}: out of range)"
    return with_bar(value, bar)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * bool(number != 1)}"


def labelled(word: str, units: str) -> str:
    return f"{word} [{units}]" if units else word

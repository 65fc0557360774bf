"""Finds the numbers with units in a value or a formula."""

import re
from collections.abc import Collection
from typing import NamedTuple

from heatsweep.errors import StudyError
from heatsweep.formula.parser import MAX_LENGTH, NAME, NUMBER, plain_signs
from heatsweep.units.spelling import Spelling, spelling

_SIGN = "[-+−–‐‑]"
_TEN = rf" *[*×x·⋅] *10(?:(?:\^|\*\*)\(?{_SIGN}?\d+\)?|[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+)"
_WHOLE = re.compile(rf"({_SIGN}? *(?>{NUMBER}))({_TEN}|/[1-9]\d*(?= ))? *(.+)", re.S)
_MIXED = re.compile(r"(\d+)[ -](\d+)/([1-9]\d*)(?= )")  # 1 1/2 in
_NUMERATOR = re.compile(r"(?<![\w.^])(?<!\*\*)(\d+) */ *$")
_UNIT_WORD = rf"(?:[Δ∆]|delta[ _]?)?(?:(?:[°º˚] ?|[dD]eg (?=[CFKR]\b))?{NAME}(?:⁻[¹²³⁴])?|[℃℉])|%"
_IN_FORMULA = re.compile(rf"{NAME}|((?>{NUMBER})) *(?:\[([^][]*)\]|({_UNIT_WORD}))?")
_BEFORE_SIGN = re.compile(rf"(?:^|[-+*/^(,<>=≤≥×·]|\b(?:and|or|not)) *({_SIGN} *)$")


class Literal(NamedTuple):
    value: float
    unit: Spelling
    text: str


def whole_literal(text: str, names: Collection[str] = ()) -> Literal | None:
    """A number and its unit, if that is all of the text. `names` are those in scope."""
    typed = text.strip()
    if (mixed := _MIXED.match(typed)) and int(mixed[2]) < int(mixed[3]):
        whole, above, below = map(int, mixed.groups())
        text = f"{whole * below + above}/{below}{typed[mixed.end() :]}"
    match = _WHOLE.fullmatch(text.strip())
    if not match:
        return None
    digits, rest = match[1] + (match[2] or ""), match[3]
    is_bracketed = rest[0] + rest[-1] == "[]"
    unit = spelling(rest[1:-1] if is_bracketed else rest)
    if not unit:
        return None
    if not is_bracketed:
        first, *others = re.findall(NAME, plain_signs(rest)) or [""]
        if rest[0] == "/" and (first in names or others or first in ("t", "x", "u")):
            return None  # a plain division
        if first in names and rest.startswith(first):
            raise _forgotten_product(digits, first, rest)
        if not re.search(r"[\w)] +[\w(°]", rest):  # words side by side are no formula
            _refuse_names_at_end(digits, rest, names)
    value = float(plain_signs(match[1]).replace(" ", ""))
    if (match[2] or "").startswith("/"):
        value /= int(match[2][1:])
    elif match[2]:
        power = re.sub(r"[^-\d]", "", plain_signs(match[2]).split("^")[1])
        value *= float(f"1e{power}")
    return Literal(value, unit, typed)


def _refuse_names_at_end(digits: str, rest: str, names: Collection[str]) -> None:
    """Those of "5 W/m2/D" may be a part of the unit, or a formula that follows it."""
    for cut in (n for n, sign in enumerate(rest) if n and sign in "*/·×⋅"):
        unit, words = rest[:cut].rstrip(), re.findall(NAME, plain_signs(rest[cut:]))
        if words and all(word in names for word in words) and spelling(unit):
            raise StudyError(
                f"'{words[0]}' is a unit, and a name too. Write '{digits} [{rest}]' or "
                f"'{digits} [{unit}]{rest[cut:]}'."
            )


def literals_in(text: str, names: Collection[str]) -> list[str | Literal]:
    """The formula in pieces: its literals, and the text between them."""
    if len(text) > MAX_LENGTH:
        return [text]
    if whole := whole_literal(text, names):
        return [whole]
    pieces: list[str | Literal] = []
    done = 0
    for match in _IN_FORMULA.finditer(text):
        digits, bracketed, word = match.groups()
        if match.start() < done:
            continue
        if not digits or (bracketed is None and word in (None, "and", "or", "not")):
            continue
        end = match.end() + (len(_divisors(word, text[match.end() :], names)) if word else 0)
        unit = spelling(word + text[match.end() : end] if word else bracketed)
        after = plain_signs(text[end:]).lstrip()
        if unit and word in names:
            raise _forgotten_product(digits, word, word)
        if word and (word in names or after.startswith("(") or word in ("pi", "π")):
            continue  # the parser asks for the '*'
        if not unit:
            raise StudyError(f"'{word or bracketed}' is no unit, and no name. {_mend(match, text)}")
        _check_what_follows(match[0], digits, word, after, names)
        _refuse_fraction(text[done : match.start()], digits, text[match.start() : end])
        # The sign of -10 °C belongs to the number: it is not minus 283 K.
        sign = _BEFORE_SIGN.search(text, done and done - 1, match.start())
        start = sign.start(1) if sign and not after.startswith("^") else match.start()
        is_negative = "-" in plain_signs(text[start : match.start()])
        value = -float(digits) if is_negative else float(digits)
        pieces += [text[done:start], Literal(value, unit, text[start:end])]
        done = end
    return [*pieces, text[done:]]


def _divisors(word: str, after: str, names: Collection[str]) -> str:
    """The "/m2" of "5 W/m2", if it can be nothing but a part of the unit."""
    found = ""
    while more := re.match(rf"/°?({NAME})(?![\w(]| *\^)", after[len(found) :]):
        if more[1] in {*names, "pi"}:
            break
        found += more[0]
    return found if spelling(word + found) else ""


def _refuse_fraction(before: str, digits: str, typed: str) -> None:
    above = _NUMERATOR.search(before)
    if above and digits.isdigit() and int(digits):
        raise StudyError(
            f"is '{above[1]}/{typed}' a fraction, or a division by {typed}? Write "
            f"'{int(above[1]) / int(digits):.10g}{typed.removeprefix(digits)}' or "
            f"'{above[1]}/({typed})'."
        )


def _check_what_follows(
    typed: str, digits: str, word: str | None, after: str, names: Collection[str]
) -> None:
    if not word:
        return
    if power := re.match(r"\^ *(\(?-?[\d.]+\)?|)", after):
        raise StudyError(
            f"does the power belong to the unit? Write '{digits} [{word}^{power[1]}]' or "
            f"'({typed})^{power[1]}'."
        )
    more = re.match(rf"[/*] ?\(?(°?{NAME})(?![\w(])", after)
    if more and more[1] not in {*names, "pi"} and spelling(f"{word}/{more[1]}"):
        raise StudyError(
            f"in a formula, a unit of several words goes in square brackets: "
            f"'{digits} [{word}{more[0]}{')' * ('(' in more[0])}]'."
        )


def _mend(match: re.Match[str], text: str) -> str:
    if match[2] is not None or text.strip() == match[0]:
        return "Check its spelling; docs/units.md lists the units."
    return f"For a product write '{match[1]}*{match[3]}'."


def _forgotten_product(digits: str, word: str, rest: str) -> StudyError:
    return StudyError(
        f"'{word}' is a unit, and a name too. Write '{digits}*{rest}' for the product, or "
        f"'{digits} [{rest}]' for the unit."
    )

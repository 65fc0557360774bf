"""What a reader should know before trusting the numbers, in plain words."""

from collections.abc import Iterator

import numpy as np

from heatsweep.analysis.cases import Cases
from heatsweep.analysis.series import Behaviour
from heatsweep.outcomes import EXPLANATIONS, Reason
from heatsweep.report.numbers import count
from heatsweep.study.names import UNSEEN


def cautions(cases: Cases) -> list[str]:
    return [*_about_cases(cases), *_about_bars(cases)]


def _about_cases(cases: Cases) -> list[str]:
    found, reasons = [], np.ravel(cases["status_reason"])
    for reason in map(Reason, np.unique(reasons[reasons > 0])):
        (status, why, remedy), some = EXPLANATIONS[reason], np.flatnonzero(reasons == reason)
        if "status_message" in cases.sweep:
            why += f" {cases.at('status_message', some[:1])[0]}"
        found.append(
            f"{count(len(some), 'case')} {status.name.lower()}, among them "
            f"{cases.study.describe(some[0])}. {why} {remedy}"
        )
    has_numbers = cases["ok"] | cases["out_of_range"]
    flags = {
        f"{word} has no value (an event that never happens, or 0/0)": np.isnan(cases[word])
        for word in (*cases.quantities, *cases.errors)
    }
    if "stable" in cases.sweep:
        flags["the step is past the stability limit, though nothing excited a blow-up"] = ~cases[
            "stable"
        ]
    if "extrapolated_table" in cases.sweep:
        flags["a table is read past its ends, where it is only a guess"] = cases[
            "extrapolated_table"
        ]
    if "cross_check_difference" in cases.sweep:
        flags["SciPy found no solution to compare with"] = np.isnan(cases["cross_check_difference"])
    totals = {text: int(np.sum(flag & has_numbers)) for text, flag in flags.items()}
    return found + [f"In {count(total, 'case')} {text}." for text, total in totals.items() if total]


def _about_unseen(cases: Cases, some: np.ndarray) -> Iterator[str]:
    for part, ending in UNSEEN.items():
        # A switch in time is always probed, and then about half of the bar is this.
        words, share = [], 1 / 4 if part == "h" else 2 / 3
        for word in (word for word in cases.quantities if word + ending in cases.sweep):
            unseen, bar = (cases.at(word + end, some) for end in (ending, "_uncertainty"))
            words += [word] * bool(np.any((unseen != 0) & ~(unseen <= share * bar)))
        if words:
            yield (
                f"A jump, a front or a detail of the data is finer than the step {part}, so the "
                f"error bar of {_listed(words)} is widened, or left out. Take a smaller step."
                + " A jump at a fixed x is better made the edge of a layer."
                * (part == "h")
            )


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _about_bars(cases: Cases) -> list[str]:
    found = [cases.analysis.attrs["caveat"]] if cases.quantities else []
    solved = cases.finest[cases.at("ok", cases.finest) | cases.at("out_of_range", cases.finest)]
    found += _about_unseen(cases, solved)
    for refinement in cases.refinements:
        dim, affected = refinement.dim, dict[str, list[str]]()
        for word in (*cases.quantities, *cases.errors):
            some = solved[np.isfinite(cases.at(word, solved))]
            kind, is_near = (
                cases.at(f"{word}_{part}_{dim}", some) for part in ("behaviour", "asymptotic")
            )
            flags = {
                "does not converge, so no error bar can be given": kind == Behaviour.DIVERGENT,
                "is dominated by the other step, so it shows no order": kind == Behaviour.MASKED,
            }
            if word in cases.quantities:
                flags |= {
                    "has fewer than three grids, so no order confirms a bar": kind
                    == Behaviour.TOO_FEW_LEVELS,
                    "oscillates, so its bar is widened": kind == Behaviour.OSCILLATORY,
                    "is not in the asymptotic range, so its bar is less certain": (
                        kind == Behaviour.MONOTONE
                    )
                    & ~is_near,
                }
            for text, flag in flags.items():
                if flag.any():
                    share = f" ({flag.sum():,} of {len(some):,} series)" * (len(some) > 1)
                    affected.setdefault(text, []).append(word + share)
        found += [
            f"Along {dim}, {'each of ' * (len(words) > 1)}{_listed(words)} {text}."
            for text, words in affected.items()
        ]
    return list(filter(None, found))

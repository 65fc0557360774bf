"""How often the error bar covers the true error, over seeded problems with known answers.

There are three parts:

  chosen  The problems of families.py with no grid named. A case is good if it has a result, which
          is inside its bar and inside the default accuracy, and says that it meets that accuracy.
  named   The same problems on 25, 50 and 100 cells and steps.
  small   Small problems on three to five grids, from 3 cells up. A missing bar counts as a miss.

For example:

  python benchmarks/error_bars.py --parts chosen --families ignition sharp --count 30 --failures
  python benchmarks/error_bars.py --yaml --families "boiling curve" --first 1007
"""

import argparse
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin on such small matrices

import families
import numpy as np
from problems.small import SMALL_FAMILIES
from ruamel.yaml import YAML

import heatsweep
from heatsweep.outcomes import Status

DEFAULT_ACCURACY = 1e-4
WITHOUT_PROFILES = {"output": {"profiles": False}}


class Trial(NamedTuple):
    """What heatsweep made of one case with no grid named."""

    family: str
    seed: int
    status: str
    value: float
    bar: float
    error: float  # beyond the doubt of the right answer
    allowed: float  # the error that the default accuracy allows
    accuracy_met: bool
    seconds: float  # of CPU time, with any compiling

    @property
    def has_result(self):
        """A case that ran away, or was used up, counts if its reading was complete by then."""
        has_stopped = self.status in ("ran_away", "consumed")
        return self.status == "ok" or (has_stopped and np.isfinite(self.value))

    @property
    def is_good(self):
        return self.has_result and self.accuracy_met and self.error <= min(self.bar, self.allowed)

    @property
    def is_outside_its_bar(self):
        return self.has_result and not self.error <= self.bar

    @property
    def error_in_bars(self):
        """Infinite for a result that is NaN, or that is wrong with no bar."""
        if self.error == 0:
            return 0.0
        return self.error / self.bar if self.bar > 0 and np.isfinite(self.error) else np.inf

    def __str__(self):
        return (
            f"{self.family}, seed {self.seed}: {self.status}, {self.value:.9g} ± {self.bar:.2g}, "
            f"error {self.error:.2g} ({self.error_in_bars:.2g} bars), allowed {self.allowed:.2g}, "
            f"accuracy {'met' if self.accuracy_met else 'not met'}, {self.seconds:.2f} s"
        )


def error_of(value, case):
    return float(np.maximum(abs(value - case.exact) - case.doubt, 0))


def chosen_grid_trial(family, seed):
    case = families.case(family, seed)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=heatsweep.StudyWarning):
        results = heatsweep.sweep(case.study | WITHOUT_PROFILES, cores=1)
    return Trial(
        family,
        seed,
        status=Status(results.status.item()).name.lower(),
        value=results.q.item(),
        bar=results.q_uncertainty.item(),
        error=error_of(results.q.item(), case),
        allowed=DEFAULT_ACCURACY * case.scale,
        accuracy_met=bool(results.accuracy_met.item()),
        seconds=time.process_time() - start,
    )


def named_grid_trial(family, seed):
    """The error and the bar on the finest of three grids, refined in x and t, in x, or in both
    at once."""
    case = families.case(family, seed)
    counts = [25, 50, 100]
    grids = {"cells": counts}
    if "t_end" in case.study["problem"]:
        grids["steps"] = counts
    choice = families.case_number(family, seed) % 3
    sweep = [grids, {"cells": counts}, {"grid": {"zip": grids}}][choice]
    with warnings.catch_warnings(action="ignore", category=heatsweep.StudyWarning):
        results = heatsweep.sweep(case.study | WITHOUT_PROFILES | {"sweep": sweep}, cores=1)
    bar = heatsweep.analyse(results).q_uncertainty.values.flat[-1]
    return error_of(results.q.values.flat[-1], case), bar


def trial(seed):
    """A small problem on a series of coarse grids: its family, the true error and the bar."""
    rng = np.random.default_rng(seed)
    family = list(SMALL_FAMILIES)[seed % len(SMALL_FAMILIES)]
    problem, formula, exact = SMALL_FAMILIES[family](rng)
    growth = rng.choice([1.5, 2, 2, 3]) ** np.arange(rng.integers(3, 6))
    sweep = {"cells": np.round(rng.integers(3, 21) * growth)}
    method = {"face_mean": rng.choice(["harmonic", "arithmetic", "midpoint"])}
    method["boundary"] = rng.choice(["half_cell", "trapezoid", "one_sided"], p=[0.7, 0.15, 0.15])
    if "t_end" in problem:
        method["scheme"] = rng.choice(["implicit", "crank_nicolson", "bdf2"])
        sweep["steps"] = np.round(rng.integers(4, 21) * growth)
        sweep = sweep if rng.random() < 0.5 else {"grid": {"zip": sweep}}
    study = {"problem": problem, "method": method, "sweep": sweep, "quantities": {"q": formula}}
    results = heatsweep.sweep(study | WITHOUT_PROFILES, cores=1)
    bar = heatsweep.analyse(results).q_uncertainty.values.flat[-1]
    return family, abs(results.q.values.flat[-1] - exact), bar


def figures(errors_and_bars):
    """The share covered, the median of bar over error, and the share without a bar."""
    error, bar = np.array(errors_and_bars).T
    # An error within the right answer's doubt counts as a millionth of the bar.
    ratios = bar / np.maximum(error, 1e-6 * bar + 1e-300)
    median = np.nanmedian(ratios) if np.isfinite(ratios).any() else np.nan
    return np.mean(bar >= error), median, np.mean(np.isnan(bar))


def print_chosen_row(name, trials):
    results = [each for each in trials if each.has_result]
    seconds = [each.seconds for each in trials]
    print(
        f"{name} | {len(trials)} | {np.mean([each.is_good for each in trials]):.1%} | "
        f"{sum(each.is_outside_its_bar for each in trials)} | "
        f"{max((each.error_in_bars for each in results), default=np.nan):.2g} | "
        f"{figures([(each.error, each.bar) for each in trials])[1]:.0f} | "
        f"{np.median(seconds):.2f} s | {sum(seconds):.1f} s",
        flush=True,
    )


def on_chosen_grids(names, seeds, each_of, shows_failures):
    print("problems | count | good | ok outside the bar | worst error in bars | ", end="")
    print("median bar / error | median time | time")
    all_trials = []
    for family in names:
        trials = []
        for each in each_of(partial(chosen_grid_trial, family), seeds):
            trials.append(each)
            if shows_failures and not each.is_good:
                print(f"    {each}", flush=True)
        print_chosen_row(family, trials)
        all_trials += trials
    print_chosen_row("all", all_trials)


def print_named_row(name, errors_and_bars):
    covered, median, missing = figures(errors_and_bars)
    too_small = np.mean([bar < error for error, bar in errors_and_bars])
    shares = f"{covered:.1%} | {too_small:.2%} | {missing:.1%}"
    print(f"{name} | {len(errors_and_bars)} | {shares} | {median:.2f}", flush=True)


NAMED_HEADING = "problems | count | covered | bar too small | no bar | median bar / error"


def on_named_grids(names, seeds, each_of):
    print(NAMED_HEADING)
    all_rows = []
    for family in names:
        rows = list(each_of(partial(named_grid_trial, family), seeds))
        print_named_row(family, rows)
        all_rows += rows
    print_named_row("all", all_rows)


def on_small_problems(seeds, each_of):
    print(NAMED_HEADING)
    trials = list(each_of(trial, seeds))
    for family in SMALL_FAMILIES:
        print_named_row(family, [(error, bar) for name, error, bar in trials if name == family])
    print_named_row("all", [(error, bar) for _, error, bar in trials])


def print_as_yaml(family, seed):
    case = families.case(family, seed)
    print(f"# {family}, seed {seed}: q = {case.exact:.10g} ± {case.doubt:.1g}", flush=True)
    writer = YAML(typ="safe")
    writer.sort_base_mapping_type_on_output = False
    writer.width = 1000
    writer.dump(case.study | WITHOUT_PROFILES, sys.stdout)


def families_matching(text):
    """The family or the group of that name, or else the families whose name contains the text."""
    if text in families.GROUPS:
        return list(families.GROUPS[text])
    if text in families.FAMILIES:
        return [text]
    if matches := [name for name in families.FAMILIES if text in name]:
        return matches
    raise argparse.ArgumentTypeError(f"'{text}' is not in: {'; '.join(families.FAMILIES)}")


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, parts = parser.add_argument, ["chosen", "named", "small"]
    add("--parts", nargs="+", choices=parts, default=parts)
    add(
        "--families",
        nargs="+",
        type=families_matching,
        default=[list(families.FAMILIES)],
        help=f"names, pieces of names, or the groups {', '.join(families.GROUPS)}",
    )
    add("--first", type=int, default=500_000, help="the first seed (%(default)s)")
    add("--count", type=int, default=100, help="of seeds for each family (%(default)s)")
    add("--processes", type=int, default=os.cpu_count())
    add("--failures", action="store_true", help="print each case that is not good")
    add("--yaml", action="store_true", help="only print each family's study for the first seed")
    add("--prepare", action="store_true", help="only find the right answers, and keep them")
    return parser.parse_args()


def main():
    arguments = parse_arguments()
    names = list(dict.fromkeys(name for matches in arguments.families for name in matches))
    seeds = range(arguments.first, arguments.first + arguments.count)
    if arguments.yaml:
        for family in names:
            print_as_yaml(family, arguments.first)
        return
    with ExitStack() as stack:
        each_of = map
        if arguments.processes > 1:
            each_of = stack.enter_context(ProcessPoolExecutor(arguments.processes)).map
        if arguments.prepare:
            for family in names:
                cases = each_of(partial(families.case, family), seeds)
                doubts = [case.doubt / case.scale for case in cases]
                summary = f"{np.median(doubts):.0e}, and at most {max(doubts):.0e}"
                print(f"{family}: the answers' doubt is {summary}", flush=True)
            return
        if "chosen" in arguments.parts:
            on_chosen_grids(names, seeds, each_of, arguments.failures)
        if "named" in arguments.parts:
            on_named_grids(names, seeds, each_of)
        if "small" in arguments.parts:
            count = 2 * arguments.count * len(SMALL_FAMILIES)
            on_small_problems(range(arguments.first, arguments.first + count), each_of)


if __name__ == "__main__":
    main()

"""Short ways to write the studies that tests solve."""

from pathlib import Path

import numpy as np

import heatsweep

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "config" / "studies"

HOSTILE = r"=1+1 <script>alert(1)</script> $\bad_{x$ & 5% | *a*"

SMALL = """\
title: A small rod
parameters: {k: 2, q: 1}
problem:
  domain: [0, 1]
  conductivity: k
  source: q * exp(x)
  left: {value: 0}
  right: insulated
sweep:
  cells: [8, 16, 32]
quantities:
  tip: u(1)
"""


def example(name, **sections):
    """An example's problem, with other sections."""
    return heatsweep.sweep({"extends": EXAMPLES / f"{name}.yaml", **sections})


def solve(
    problem, quantities=None, sweep=None, parameters=None, tables=None, output=None, **method
):
    """On [0, 1] with unit conductivity, unless the problem says otherwise."""
    problem = {"domain": [0, 1], "conductivity": 1} | problem
    sections = {"quantities": quantities, "sweep": sweep, "parameters": parameters}
    sections |= {"tables": tables, "output": output}
    return heatsweep.sweep({"problem": problem, "method": method, **sections})


def held(left, right):
    return {"left": {"value": left}, "right": {"value": right}}


def convection(coefficient, ambient):
    return {"convection": {"coefficient": coefficient, "ambient": ambient}}


def statuses(sweep):
    return np.array(sweep.status.flag_meanings.split())[sweep.status.values].tolist()


def halving_orders(errors):
    """The orders that errors show when each step is half the last."""
    errors = np.abs(np.asarray(errors))
    return np.log2(errors[..., :-1] / errors[..., 1:])


def holds(dataset, word, right, slack=0):
    """Whether a result is within its bar of the right value, itself known to within `slack`."""
    is_ok = "status" not in dataset or (dataset.status == 0).all()
    return is_ok and np.all(abs(dataset[word] - right) <= dataset[f"{word}_uncertainty"] + slack)

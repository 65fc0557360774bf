"""What every family of problems shares: the record of a case, and ways to draw its numbers."""

from typing import NamedTuple

import numpy as np

GEOMETRIES = ("slab", "cylinder", "sphere")  # by the power of x in the heat equation

# The error of a right answer, as a share of its scale. heatsweep's default accuracy is 1e-4.
WANTED_DOUBT = 1e-6
LARGEST_DOUBT = 1e-5


class Case(NamedTuple):
    """A study with one quantity, `q`, and the right value of q."""

    study: dict
    exact: float
    scale: float  # what the accuracy is a share of: the range of u for a temperature, or else |q|
    doubt: float  # an estimate of the error of `exact`


class Unfit(Exception):
    """The draw is trivial, ill conditioned or too doubtful, and must be repeated."""


def require(condition):
    if not condition:
        raise Unfit


def rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


def log_uniform(rng, low, high):
    """A number between low and high, to three digits, with every decade equally likely."""
    return rounded(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng, options, weights=None):
    """One of the options, of any type."""
    options = list(options)
    chances = None if weights is None else np.array(weights, float) / np.sum(weights)
    return options[rng.choice(len(options), p=chances)]


def converged_case(study, formula, answer_at, scale=None, refinements=4):
    """The case of a quantity whose answer is computed at the refinements 0, 1, 2 and so on.

    `answer_at(refinement)` should gain about a digit each time, so the last change exceeds the
    last answer's error. The doubt is twice that, and no less than 1e-7, in case two answers agree
    by chance. The scale is the answer's size unless it is given.
    """
    answer = answer_at(0)
    for refinement in range(1, refinements):
        previous, answer = answer, answer_at(refinement)
        change = abs(answer - previous)
        size = scale or abs(answer)
        if change <= WANTED_DOUBT * size:
            break
    doubt = np.maximum(2 * change, 1e-7 * size)
    require(doubt <= LARGEST_DOUBT * size)
    study = study | {"quantities": {"q": formula}}
    return Case(study, float(answer), float(size), float(doubt))


def exact_case(study, formula, answer, scale=None):
    """The case of a quantity that has a closed form."""
    return converged_case(study, formula, lambda refinement: answer, scale)

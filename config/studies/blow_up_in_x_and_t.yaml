# A trap: the solution is linear in x, so all the error is from the time step.
# Refining h alone changes nothing, and that must not be read as order zero.
extends: blow_up_constant.yaml
title: Explicit against implicit Euler, coefficients in x and t
description: The error comes from the time step, and a finer mesh does not lower it.

define:
  solution: x * exp(-t)
  k: solution + 1
  q: solution
  f: x^2 * exp(-2*t) - x * exp(-t) - exp(-2*t)

sweep:
  scheme: [explicit, implicit]
  cells: {start: 4, factor: 2, count: 7}
  steps: [10, 100, 1000]

checks:
  - {name: Just the unstable cases blow up, that: stable == ok}
  - {name: First order in tau, where: {scheme: implicit}, order: {of: error_max, along: steps, expect: 1}}

# The same comparison with coefficients that vary in x. Now the error excites every mode.
extends: blow_up_constant.yaml
title: Explicit against implicit Euler, coefficients in x
description: The explicit scheme survives only where its step is below the limit from the spectrum.

define: {k: x^2 + 1, q: x^2, f: x^4 - 6*x^2 - 2, solution: x^2}

sweep:
  scheme: [explicit, implicit]
  cells: {start: 4, factor: 2, count: 7}
  steps: [10, 100, 1000]

checks:
  - {name: Just the unstable cases blow up, that: stable == ok}
  - {name: Second order in h, where: {scheme: implicit}, order: {of: error_max, along: cells, expect: 2}}

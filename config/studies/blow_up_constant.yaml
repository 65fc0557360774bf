# Explicit against implicit Euler on u_t = (k u_x)_x - q u + f, whose solution is known.
title: Explicit against implicit Euler, constant solution
description: >
  Nothing excites the unstable modes here, so the explicit scheme shows no error far past its
  limit. Such a case is ok but not stable: the least disturbance would blow it up.

define: {k: 1, q: 1, f: 1, solution: 1}

problem:
  domain: [0, 1]
  t_end: 1
  conductivity: k
  source: f - q * u
  initial: solution
  left: {value: solution}
  right: {value: solution}
  exact: solution  # gives error_max and error_l2

method: {face_mean: arithmetic}

sweep:
  scheme: [explicit, implicit]
  cells: {start: 4, factor: 2, count: 7}
  steps: [10, 100, 1000]

checks:
  - {name: Both schemes are exact, that: error_max < 1e-12}

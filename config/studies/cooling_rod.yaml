# A transient problem on all four schemes, with the time step tied to the mesh.
title: Rod cooling to a linear profile
description: >
  The initial profile has an infinite slope at x = 0. Such rough data lower the observed order,
  and the error bars widen to match.

parameters:
  a2: 0.5
  s: 0.4  # the explicit scheme is stable for s = a2 tau / h² up to 1/2

problem:
  domain: [0, 1]
  t_end: 2
  conductivity: a2
  initial: 15 * sqrt(x) + 2
  left: {value: 2}
  right: {value: 17}

method:
  tau: s * h^2 / a2

sweep:
  scheme: [explicit, implicit, crank_nicolson, bdf2]
  cells: [16, 32, 64, 128]

output: {x: 65, t: 81}

quantities:
  u_early: u(0.5, 0.1)
  u_end: u(0.5)
  settled: settling_time(1e-3)

cross_check: true

checks:
  - {name: Every scheme is stable, that: stable}
  - {name: SciPy agrees, that: cross_check_difference < 1e-4}
  - {name: It settles as the Fourier series does, where: {cells: 128}, that: abs(settled - 1.657752) < 1e-3}
  - {name: Second order once the profile is smooth, order: {of: u_end, along: cells, expect: 2}}

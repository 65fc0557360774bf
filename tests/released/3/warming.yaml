# u = q·t + x·(1 − x) solves this, and the scheme is exact for it.
title: A warming slab
parameters: {q: {value: 1, units: K/s}}
tables: {k: {points: [[0, 1], [1, 1]]}}
problem:
  units: {x: m, t: s, u: K}
  domain: [0, 1]
  conductivity: k(x)
  source: q + 2
  initial: x * (1 - x)
  left: {value: q * t}
  right: {value: q * t}
  t_end: 1
  exact: q * t + x * (1 - x)
method: {steps: 50}
sweep:
  cells: [2, 4, 8]
  q: [1, 3]
quantities:
  middle: {formula: u(0.5), units: K}
  heat: integral(u)
output: {x: 3, t: 2}

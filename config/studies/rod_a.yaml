# Start here. A rod is heated at its left end, and cooled by air along its side and at its tip.
title: Air-cooled rod heated at one end
description: >
  The conductivity and the heat transfer coefficient are hyperbolas through their end values.
  The load is swept from heating to cooling, and the air cooling is tripled.

# Named numbers, in any units.
parameters:
  F0: 50 W/cm²
  alpha_mult: 1
  k0: 0.4 W/(cm K)
  kN: 0.1 W/(cm K)
  alpha0: 0.05 W/(cm² K)
  alphaN: 0.01 W/(cm² K)
  l: 10 cm
  R: 0.5 cm
  T0: 300 K

# Named formulas. x is the position and u the temperature.
define:
  k: 1 / (1/k0 + (1/kN - 1/k0) * x/l)
  alpha: alpha_mult / (1/alpha0 + (1/alphaN - 1/alpha0) * x/l)

# With no t_end the problem is steady: (k u')' + source = 0.
problem:
  units: {x: cm, u: K}  # bare numbers and results are in these, and in W
  domain: [0, l]
  conductivity: k
  source: -2 * alpha/R * (u - T0)
  left: {flux: F0}  # into the rod
  right: {convection: {coefficient: alpha, ambient: T0}}

# Every combination is solved. Raise `count` and run again: only the new grids are solved.
sweep:
  h: {start: 0.08, factor: 0.5, count: 5}
  F0: [50, -10, 0]
  alpha_mult: [1, 3]

# Each gets an error bar, because h is swept.
quantities:
  T_left: u(0)
  T_middle: u(l/2)
  T_right: u(l)

# A check that fails makes the exit status 1.
checks:
  - {name: No load leaves it at ambient, where: {F0: 0}, that: abs(T_left - T0) < 1e-9}
  - name: Heating gives a falling profile above ambient
    where: {F0: 50}
    that: T_left > T_middle > T_right > T0
  - name: Cooling gives a rising profile below ambient
    where: {F0: -10}
    that: T_left < T_middle < T_right < T0
  - {name: More cooling lowers the peak, where: {F0: 50}, decreasing: {of: T_left, along: alpha_mult}}
  - {name: Second order in h, where: {F0: 50}, order: {of: T_left, along: h, expect: 2, within: 0.1}}

# The report names the cheapest grid that is this accurate.
accuracy: {T_left: 0.01}

# An end's flux may depend on u. That makes the problem nonlinear, and Newton's method takes over.
extends: rod_a.yaml
title: Short rod with a radiating tip

parameters:
  l: 2 cm
  sigma: 5.668e-12 W/(cm² K⁴)

problem:
  right:  # the two add up
    convection: {coefficient: alpha, ambient: T0}
    flux: -sigma * (u^4 - T0^4)

sweep:
  h: {start: 0.04, factor: 0.5, count: 4}
  F0: {linspace: [10, 100, 10]}

cross_check: true  # also solve each case with SciPy

checks:
  - {name: More load heats the tip, increasing: {of: T_right, along: F0}}
  - {name: Second order in h, order: {of: T_left, along: h, expect: 2}}
  - {name: SciPy agrees, where: {h: 0.005}, that: cross_check_difference < 0.01}

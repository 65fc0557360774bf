# u_t = u_xx on [0, 1], with both ends at 0, stepped by the θ-scheme. Below θ = 1/2 it is stable up
# to a Fourier number of 1/(2 − 4θ), and from there on for any step.
title: The errors and the limits of the θ-scheme
description: >
  The weight θ of the new level runs from explicit Euler at 0 to implicit Euler at 1. The exact
  solution is the Fourier series of the parabola that it starts from.

parameters:
  theta: {value: 0.5, label: θ}
  Fo: {value: 0.4, label: Fourier number}

problem:
  domain: [0, 1]
  conductivity: 1
  t_end: 0.4
  initial: x * (1 - x)
  left: {value: 0}
  right: {value: 0}
  exact: sum(8 / (pi * (2*n - 1))^3 * exp(-(pi * (2*n - 1))^2 * t) * sin(pi * (2*n - 1) * x), n, 1, 50)

schemes:
  weighted: {theta: theta}
method: {scheme: weighted, tau: Fo * h^2}

sweep:
  theta: [0, 0.25, 0.5, 1]
  Fo: [0.4, 0.8, 1.6]
  cells: [10, 20, 40]

checks:
  - name: A step is stable where theory says so
    that: stable == (Fo * (2 - 4 * theta) <= 1)
  - name: Every unstable case blows up
    that: stable or blown_up
  - name: With τ ∝ h², every θ has order 2 in h
    where: {Fo: 0.4}
    order: {of: error_l2, along: cells}

figures:
  - {kind: blow_up}
  - {kind: error, of: error_l2, along: cells}
  - {kind: amplification, where: {Fo: 0.8}}

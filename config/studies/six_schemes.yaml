# u_t = u_xx on [0, 1], with both ends at 0. The fastest mode of the mesh decays at a rate of nearly
# 4/h², so a scheme that is stable up to τλ = L is stable up to a Fourier number of L/4.
title: The blow-up matrix of six schemes
description: >
  Heun's second stage buys accuracy but no longer step, and the four stages of rk4 buy 39 % more.
  Leapfrog is never stable. Du Fort–Frankel always is, although it is explicit too.

parameters:
  Fo: {value: 0.4, label: Fourier number}

problem:
  domain: [0, 1]
  conductivity: 1
  t_end: 0.5
  initial: sin(pi * x)
  left: {value: 0}
  right: {value: 0}
  exact: exp(-pi^2 * t) * sin(pi * x)

method: {tau: Fo * h^2}

sweep:
  scheme: [explicit, heun, rk4, leapfrog, du_fort_frankel, crank_nicolson]
  Fo: [0.4, 0.6, 0.8]
  cells: [20, 40, 80]

checks:
  - name: A case blows up exactly where that is predicted
    that: stable != blown_up
  - name: rk4 is stable up to a Fourier number of 2.7853 / 4
    where: {scheme: rk4, cells: finest}
    that: abs(tau_critical / h_used^2 - 0.6963) < 0.001

figures:
  - {kind: blow_up}
  - {kind: amplification, where: {Fo: 0.6}}

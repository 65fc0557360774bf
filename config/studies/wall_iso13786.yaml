# `amplitude` and `delay` give the first harmonic of a reading in a periodic problem.
title: How a wall damps and delays the day's heat
description: >
  The dynamic figures of ISO 13786, for concrete with insulation outside it. The outside air swings
  once a day, with its peak at t = 0, and the room's air stays put.

parameters:
  wool: {value: 100 mm, label: insulation}
  swing: 10 K
  R_inside: 0.13 m2K/W
  R_outside: 0.04 m2K/W

define:
  U: 1 / (R_inside + 200 mm / (2 W/mK) + wool / (0.036 W/mK) + R_outside)

problem:
  layers:
    - {material: concrete, thickness: 200 mm}
    - {material: mineral_wool, thickness: wool}
  initial: periodic
  t_end: 24 h
  left: {convection: {coefficient: 1 / R_inside, ambient: 20 °C}}
  right:
    convection: {coefficient: 1 / R_outside, ambient: 20 °C + swing * cos(2 * pi * t / t_end)}

sweep:
  wool: [50 mm, 100 mm, 200 mm]

quantities:
  Y12: {formula: amplitude(flux(x_left)) / swing, label: periodic thermal transmittance}
  decrement: {formula: Y12 / U, label: decrement factor}
  shift: {formula: delay(-flux(x_left)), in: h, label: time shift}

checks:
  # The product of the layers' heat transfer matrices, which is the standard's own method.
  - name: The transmittance is that of the matrices
    where: {wool: 100 mm}
    that: abs(Y12 - 0.056830 W/m2K) < 2e-5 W/m2K
  - name: The time shift is that of the matrices
    where: {wool: 100 mm}
    that: abs(shift - 7.7029 h) < 0.002 h

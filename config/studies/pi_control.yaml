# The problem reads its own solution with u(X), and a lump adds up the controller's error.
title: A hot plate under PI control
description: >
  A heater under a stainless plate brings a sensor, 10 mm deep, to its set point. The heater has a
  limit, and the summed error winds up while it is at that limit. A longer reset time overshoots less.

parameters:
  gain: 1500 W/m2K
  reset: {value: 4 min, label: reset time}
  most: 20 kW/m2

define:
  error: 60 °C - u(10 mm)
  power: clip(gain * (error + summed_error / reset), 0, most)

lumps:
  summed_error: {rate: error, initial: 0}

problem:
  domain: [0, 30 mm]
  material: stainless_steel
  initial: 20 °C
  t_end: 40 min
  left: {flux: power}
  right: {convection: {coefficient: 100 W/m2K, ambient: 20 °C}}

sweep:
  reset: [4 min, 8 min, 16 min]

quantities:
  overshoot: {formula: max_over_time(u(10 mm)) - 60 °C, in: ΔK}
  energy: {formula: integral_over_time(power), in: MJ/m2, label: energy used}

histories:
  sensor: {formula: u(10 mm), label: sensor's temperature}
  heater: {formula: power, in: kW/m2, label: heater's power}

checks:
  - {name: A longer reset time overshoots less, decreasing: {of: overshoot, along: reset}}
  # The method of lines with SciPy's Radau, extrapolated from 60 and 120 cells.
  - name: The overshoot is that of the method of lines
    where: {reset: 4 min}
    that: abs(overshoot - 9.7495 ΔK) < 0.005 ΔK

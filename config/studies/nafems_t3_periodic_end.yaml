# The NAFEMS T3 benchmark. With h and tau on separate axes, the error bar has a part from each.
title: NAFEMS T3, a wall with a sinusoidal face temperature

problem:
  domain: [0, 0.1 m]
  t_end: 32 s
  conductivity: 35 W/mK
  density: 7200 kg/m3
  specific_heat: 440.5 J/kgK
  initial: 0 °C
  left: {value: 0 °C}
  right: {value: 100 * sin(pi * t / (40 s))}

sweep:
  cells: [25, 50, 100, 200]
  steps: [40, 80, 160, 320]

output: {t: 33}

quantities:
  T_probe: u(0.08 m, 32 s)

checks:
  - {name: The published 36.6 °C, where: {cells: 200, steps: 320}, that: abs(T_probe - 36.6) < 0.05}
  - {name: Second order in h, order: {of: T_probe, along: cells, expect: 2}}
  - {name: Second order in tau, order: {of: T_probe, along: steps, expect: 2, within: 0.15}}

# No swept grid is this accurate, so the report predicts one.
accuracy: {T_probe: 1e-3}

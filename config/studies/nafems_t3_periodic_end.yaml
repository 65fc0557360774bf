# The NAFEMS T3 benchmark. With h and tau on separate axes, the error bar has a part from each.
title: NAFEMS T3, a wall with a sinusoidal face temperature

problem:
  units: {x: m, t: s, u: °C}
  domain: [0, 0.1]
  t_end: 32
  conductivity: 35
  capacity: 7200 * 440.5
  initial: 0
  left: {value: 0}
  right: {value: 100 * sin(pi * t / 40)}

sweep:
  cells: [25, 50, 100, 200]
  steps: [40, 80, 160, 320]

output: {t: 33}

quantities:
  T_probe: {formula: "u(0.08, 32)", units: °C}  # quoted, because of the comma inside {...}

checks:
  - {name: The published 36.6 °C, where: {cells: 200, steps: 320}, that: abs(T_probe - 36.6) < 0.05}
  - {name: Second order in h, order: {of: T_probe, along: cells, expect: 2}}
  - {name: Second order in tau, order: {of: T_probe, along: steps, expect: 2, within: 0.15}}

# No swept grid is this accurate, so the report predicts one.
accuracy: {T_probe: 1e-3}

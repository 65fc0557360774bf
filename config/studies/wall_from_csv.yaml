# Properties from a spreadsheet. Edit the file, and the study runs again.
title: Furnace wall with tabulated properties

parameters:
  T_furnace: {value: 1000, units: °C}
  L: {value: 0.12, units: m}
  rho: {value: 2000, units: kg/m³}

tables:
  k: {file: data/firebrick.csv, columns: [Temperature, Conductivity], outside: error}
  cp: {file: data/firebrick.csv, columns: [Temperature, Specific heat], outside: error}

problem:
  units: {x: m, t: s, u: °C}
  domain: [0, L]
  t_end: 6 * 3600
  conductivity: k(u)
  capacity: rho * cp(u)
  initial: 20
  left: {convection: {coefficient: 80, ambient: T_furnace}}
  right: {convection: {coefficient: 12, ambient: 20}}

sweep:
  grid: {zip: {cells: [10, 20, 40, 80], steps: [50, 100, 200, 400]}}  # refined together
  T_furnace: [800, 1000, 1200]

output: {t: 37}

quantities:
  T_outside: {formula: u(L), units: °C}
  too_hot_to_touch: {formula: time_when(u(L) > 60), units: s}

checks:
  - {name: Heat is conserved, that: balance_error < 1e-8}
  - {name: A hotter furnace gets through sooner, decreasing: {of: too_hot_to_touch, along: T_furnace}}

# The NAFEMS T2 benchmark: a bar held hot at one end radiates from the other.
title: NAFEMS T2, a bar with a radiating end

problem:
  domain: [0, 0.1 m]
  conductivity: 55.6 W/mK
  left: {value: 1000 K}
  right: {radiation: {emissivity: 0.98, ambient: 300 K}}

# The profile is a straight line, so every grid gives the same answer: the verdict is round_off.
sweep:
  cells: [10, 20, 40]

quantities:
  T_end: u(0.1 m)

checks:
  - {name: The published 927.0 K, that: abs(T_end - 927.0 K) < 0.05 K}

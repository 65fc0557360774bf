# The NAFEMS T2 benchmark: a bar held hot at one end radiates from the other.
title: NAFEMS T2, a bar with a radiating end

parameters:
  emissivity: 0.98
  sigma: {value: 5.67e-8, units: W/(m² K⁴)}

problem:
  units: {x: m, u: K}
  domain: [0, 0.1]
  conductivity: 55.6
  left: {value: 1000}
  right: {flux: emissivity * sigma * (300^4 - u^4)}

# The profile is a straight line, so every grid gives the same answer: the verdict is round_off.
sweep:
  cells: [10, 20, 40]

quantities:
  T_end: {formula: u(0.1), units: K}

checks:
  - {name: The published 927.0 K, that: abs(T_end - 927.0) < 0.05}

# An end with `ablation` recedes while it is hot, and x_left follows it.
title: How thick must the heat shield be?
description: >
  A minute of entry heating burns away the face of a shield, and its heat then soaks inwards. The
  back must stay below 250 °C. The material's figures are typical of a light ablator, and are not
  those of a product.

parameters:
  L: {value: 40 mm, label: shield thickness}
  peak: {value: 5 MW/m2, label: peak heating}

problem:
  domain: [0, L]
  conductivity: 0.4 W/mK
  density: 280 kg/m3
  specific_heat: 1.6 kJ/kgK
  initial: 300 K
  t_end: 10 min
  left:
    flux: where(t < 1 min, peak * sin(pi * t / (1 min))^2, 0)
    radiation: {emissivity: 0.85, ambient: 300 K}
    ablation: {at: 2500 K, heat: 20 MJ/kg}
  right: insulated

sweep:
  peak: [3 MW/m2, 5 MW/m2]

quantities:
  back: {formula: max_over_time(u(x_right)), label: highest temperature of the back}
  lost: {formula: x_left, in: mm, label: thickness lost}

find: {parameter: L, between: [20 mm, 60 mm], when: back < 250 °C}

checks:
  - {name: More heating needs more shield, increasing: {of: L, along: peak}}
  # Chebyshev collocation on a mesh that moves with the face, with SciPy's Radau and brentq.
  - name: The thickness is that of a collocation method
    where: {peak: 5 MW/m2}
    that: abs(L - 33.2495 mm) < 0.02 mm

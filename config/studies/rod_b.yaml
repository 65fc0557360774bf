# `extends` takes over the parameters, problem and quantities; the sweep and checks are not inherited.
extends: rod_a.yaml
title: A poorer conductor under twice the load
description: The three ways to close the scheme at an end are compared; one_sided is only first order.

parameters: {F0: 100 W/cm², k0: 0.1 W/cmK, kN: 0.2 W/cmK, alpha0: 0.01 W/cm²K, alphaN: 0.009 W/cm²K}

# Any key of `method` can be swept like a parameter.
sweep:
  h: {start: 0.08, factor: 0.5, count: 5}
  boundary: [half_cell, trapezoid, one_sided]

checks:
  # With trapezoid the h² terms of T_left happen nearly to cancel, so its order shows at the far end.
  - name: Second order with the half cell's source
    where: {boundary: [half_cell, trapezoid]}
    order: {of: T_right, along: h, expect: 2}
  - {name: First order without it, where: {boundary: one_sided}, order: {of: T_left, along: h, expect: 1}}

# u_t = u_xx + f on [0, 1], with f and the ends' values made to fit a known solution. That is a
# parabola in x, which the mesh has exactly, so all of the error is from the time steps.
title: Error against cost, with order reduction
description: >
  The ends' values vary in time. The stages of sdirk3 and esdirk4 are less accurate than their
  steps, and near such an end that shows: they converge below their formal orders. The multistep
  schemes keep theirs, and solve only one system in each step.

problem:
  domain: [0, 1]
  conductivity: 1
  t_end: 1
  manufactured: (1 + x^2) * exp(3 * t)
  left: {value: 0}  # only the kind of end counts; its value comes from the solution
  right: {value: 0}

method: {cells: 400}

sweep:
  scheme: [implicit, bdf2, bdf3, tr_bdf2, sdirk3, esdirk4]
  steps: {start: 10, factor: 2, count: 6}

checks:
  - name: The multistep schemes and tr_bdf2 keep their orders
    where: {scheme: [implicit, bdf2, bdf3, tr_bdf2]}
    order: {of: error_l2, along: steps}
  - name: sdirk3 falls well below its order of 3
    where: {scheme: sdirk3, steps: finest}
    that: error_l2_order_steps < 2.3

figures:
  - {kind: work, of: error_l2, cost: solves}
  - {kind: error, of: error_l2, along: steps}

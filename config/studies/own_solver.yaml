# Your own solver gets the same sweep, store, error bars, checks and report.
# Such a study runs code, so only run one that you trust.
title: A fin, by a solver of your own

parameters: {m: 1}

solver:
  python: solvers/fin.py:solve  # called as solve(m=..., cells=...)
  timeout: 10
  order: {h: 2}

sweep:
  cells: [10, 20, 40, 80]
  m: [0.5, 1, 2, 4]

checks:
  - {name: Second order in h, order: {of: tip, along: cells, expect: 2}}
  - name: The error bar covers the exact answer
    where: {cells: 80}
    that: abs(tip - 1/cosh(m)) <= tip_uncertainty

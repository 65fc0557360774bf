title: Where the explicit scheme blows up
description: >
  The longest step at which nothing blows up, beside the predicted limit. A mode just past the
  limit needs many steps to show, so the two agree better the more steps a run has.
parameters:
  Fo: {value: 0.4, label: Fourier number of a step}
problem:
  domain: [0, 1]
  conductivity: 1
  initial: where(x < 0.43, 1, 0)
  t_end: 2
  left: {value: 0}
  right: {value: 0}
method: {scheme: explicit, tau: Fo * h^2}
sweep:
  cells: [10, 20, 40]
find: {parameter: Fo, between: [0.3, 0.8], when: blown_up}
checks:
  - name: The observed limit is within 1 % of the predicted one
    that: abs(tau_used / tau_critical - 1) < 0.01

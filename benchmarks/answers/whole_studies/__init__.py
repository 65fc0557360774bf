"""A second solver for studies with lumps, readings, gradients, moving ends and layers that fall.

It reads the study itself, so that a family states its problem only once. It knows only the keys
that the families use, with bare numbers in SI units and u in kelvin.

  formulas.py   makes Python of a formula
  equations.py  spectral elements in each layer, stretched between the layer's present faces
  runs.py       Radau's method from event to event, steady and periodic states, and readings
"""

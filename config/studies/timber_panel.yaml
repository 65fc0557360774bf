# A layer with `falls_off_when` goes once that holds, and the fire then acts on the face laid bare.
title: A timber panel behind two boards
description: >
  Each board falls off when its back reaches 300 °C, and the timber chars where it has been that hot.
  The boards have constant properties, and so lack the water that makes real plasterboard last longer.

materials:
  board: {conductivity: 0.25 W/mK, density: 800 kg/m3, specific_heat: 1 kJ/kgK}

problem:
  layers:
    - {name: outer, material: board, thickness: 15 mm, falls_off_when: u(end_of(outer)) > 300 °C}
    - {name: inner, material: board, thickness: 15 mm, falls_off_when: u(end_of(inner)) > 300 °C}
    - {name: timber, material: timber_en1995, thickness: 80 mm}
  initial: 20 °C
  t_end: 60 min
  left:
    convection: {coefficient: 25 W/m2K, ambient: iso834(t)}
    radiation: {emissivity: 0.8, ambient: iso834(t)}
  right: {convection: {coefficient: 9 W/m2K, ambient: 20 °C}}

quantities:
  outer_falls: time_when(fallen(outer))
  inner_falls: time_when(fallen(inner))
  char: {formula: position_where(u_peak < 300 °C) - start_of(timber), in: mm, label: char depth}

accuracy: {"*": 0.5 %, u: 2 %}

# The method of lines for the enthalpy with SciPy's BDF, on up to 1,280 cells in the timber.
checks:
  - {name: The timber is bare when the method of lines says, that: abs(inner_falls - 1240.1 s) < 5 s}
  - {name: The char depth is that of the method of lines, that: abs(char - 34.07 mm) < 0.15 mm}

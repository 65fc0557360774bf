# A lump is an unknown with no x. This one is a room's air, which exchanges heat with the wall.
title: A room through a hot week
description: >
  A heat wave builds up over a week. The room's concrete, insulated on its outside, soaks up the
  gains by day. Does opening the windows at night keep the room bearable? All figures are per square
  metre of that concrete.

parameters:
  night_vent: {value: 6 W/m2K, label: night ventilation}

define:
  hour: mod(t, 24 h)
  outside: 22 °C + 6 K * t / (7 day) + 6 K * cos(2 * pi * (t - 15 h) / (24 h))
  gains: where(8 h < hour < 18 h, 15 W/m2, 2 W/m2)
  vent: where(6 h < hour < 22 h, 0.3 W/m2K, night_vent)

lumps:
  air: {capacity: 9 kJ/m2K, initial: 24 °C, heat: gains + vent * (outside - air)}

problem:
  layers:
    - {material: concrete, thickness: 150 mm}
    - {material: mineral_wool, thickness: 100 mm}
  initial: 24 °C
  t_end: 7 day
  left: {convection: {coefficient: 7.7 W/m2K, with: air}}
  right: {convection: {coefficient: 25 W/m2K, ambient: outside}}

sweep:
  night_vent: [0.3 W/m2K, 2 W/m2K, 6 W/m2K]

quantities:
  hottest: {formula: max_over_time(air), label: highest air temperature}

histories:
  room: {formula: air, label: air temperature}

checks:
  - {name: More air at night gives a cooler room, decreasing: {of: hottest, along: night_vent}}
  # The method of lines with SciPy's Radau, extrapolated from 40 and 80 cells in each layer.
  - name: The peak is that of the method of lines
    where: {night_vent: 6 W/m2K}
    that: abs(hottest - 29.92397 °C) < 0.002 K

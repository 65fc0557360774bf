# A library material, a gap, a switch and an event: what format 3 added.
title: A heated panel
switches:
  heater: {on_when: u(0) < 55 °C, off_when: u(0) > 60 °C, initially: true}
problem:
  layers:
    - {name: plate, material: steel, thickness: 2 mm}
    - {gap: {coefficient: 20 W/m2K}, thickness: 10 mm}
    - {name: lining, conductivity: 0.2 W/mK, capacity: 1 MJ/m3K, thickness: 10 mm}
  initial: 20 °C
  t_end: 10 min
  left: {flux: heater * q}
  right: {convection: {coefficient: 8 W/m2K, ambient: 20 °C}}
sweep:
  q: [2 kW/m2, 4 kW/m2]
quantities:
  warm: time_when(u(0) > 50 °C)
  duty: mean_over_time(heater)
  never: time_when(u(x_right) > 100 °C)
histories:
  face: u(end_of(plate))
output: {x: 3, t: 2, time: 3}

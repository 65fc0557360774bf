# A cylinder in layers, with a contact resistance and a swept thickness.
title: Steam pipe under insulation

parameters:
  thickness: {value: 0.05, units: m}
  h_air: {value: 10, units: W/(m² K)}
  r_bore: {value: 0.05, units: m}
  r_steel: {value: 0.055, units: m}

define:
  r_outer: r_steel + thickness

problem:
  geometry: cylinder
  units: {x: m, u: °C}
  domain: [r_bore, r_outer]
  layers:
    - {name: steel, to: r_steel, conductivity: 45, contact_resistance: 0.002}
    - {name: mineral wool, to: r_outer, conductivity: 0.035 + 1.5e-4 * u}
  left: {convection: {coefficient: 2000, ambient: 180}}
  right: {convection: {coefficient: h_air, ambient: 20}}

sweep:
  cells: [8, 16, 32, 64]  # in each layer
  thickness: {linspace: [0.01, 0.1, 10]}
  h_air: [5, 10, 25]

quantities:
  loss: {formula: 2 * pi * r_outer * flux(r_outer), units: W/m}
  T_surface: {formula: u(r_outer), units: °C}

checks:
  - {name: Thicker insulation loses less, decreasing: {of: loss, along: thickness}}
  - {name: Second order in h, order: {of: loss, along: cells, expect: 2}}

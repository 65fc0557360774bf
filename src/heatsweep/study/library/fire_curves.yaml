# Gas temperatures in fires, as functions of the time since the fire began.
# The keys are explained in entries.py, and docs/materials.md says what each curve was checked against.

iso834:
  about: The standard fire, for furnace tests of building elements.
  source: ISO 834-1; EN 1991-1-2:2002, 3.2.1
  valid: [0 min, 360 min]
  define:
    minutes: t / 1 [min]
  formula: 20 °C + 345 Δ°C * log10(8 * minutes + 1)

external_fire:
  about: The fire on the outside of an external wall.
  source: EN 1991-1-2:2002, 3.2.2
  valid: [0 min, 360 min]
  define:
    minutes: t / 1 [min]
  formula: 20 °C + 660 Δ°C * (1 - 0.687 * exp(-0.32 * minutes) - 0.313 * exp(-3.8 * minutes))

hydrocarbon_fire:
  about: A fire of oil or other hydrocarbons.
  source: EN 1991-1-2:2002, 3.2.3
  valid: [0 min, 360 min]
  define:
    minutes: t / 1 [min]
  formula: 20 °C + 1080 Δ°C * (1 - 0.325 * exp(-0.167 * minutes) - 0.675 * exp(-2.5 * minutes))

astm_e119:
  about: The North American standard fire, as a smooth fit to the standard's table.
  source: ASTM E119
  valid: [0 min, 480 min]
  define:
    root_hours: sqrt(t / 60 [min])
  formula: 20 °C + 750 Δ°C * (1 - exp(-3.79553 * root_hours)) + 170.41 Δ°C * root_hours

rws_fire:
  about: A petrol tanker's fire in a road tunnel.
  source: Rijkswaterstaat; NFPA 502
  valid: [0 min, 180 min]
  tables:
    celsius_at_minute: [[0, 20], [3, 890], [5, 1140], [10, 1200], [30, 1300], [60, 1350], [90, 1300], [120, 1200], [180, 1200]]
  formula: 0 °C + 1 Δ°C * celsius_at_minute(t / 1 [min])

parametric_fire:
  about: A room's fire from its fuel, openings and linings, with its cooling.
  source: EN 1991-1-2:2002, Annex A
  options:
    floor_area:
      about: The area of the floor.
      range: [1 m2, 500 m2]
    enclosure_area:
      about: The area of the walls, ceiling and floor, with the openings.
      range: [6 m2, 5000 m2]
    opening_area:
      about: The area of all the openings in the walls.
      range: [0.01 m2, 1000 m2]
    opening_height:
      about: The mean height of the openings, weighted by their areas.
      range: [0.1 m, 4 m]
    fire_load:
      about: The design fire load, per area of the floor.
      range: [50 MJ/m2, 10000 MJ/m2]
    absorptivity:
      about: b = √(kρc) of the linings, as a bare number in J/(m² √s K).
      range: [100, 2200]
    t_lim:
      about: The shortest heating phase. It is 25, 20 or 15 min for slow, medium or fast growth.
      default: 20 min
      range: [15 min, 25 min]
  define:
    hours: t / 60 [min]
    hours_lim: t_lim / 60 [min]
    opening_factor: opening_area / enclosure_area * sqrt(opening_height / 1 [m])
    enclosure_load: fire_load * floor_area / enclosure_area / 1 [MJ/m2]
    # The standard's Γ: how much faster than the standard fire this one runs.
    pace: (opening_factor / 0.04 * 1160 / absorptivity)^2
    # How long the fuel lasts if the openings limit its burning. If that is below t_lim, the fuel does.
    hours_burning: 0.0002 * enclosure_load / opening_factor
    # The standard's k, for a small load. If it were negative, the room would stay cold.
    factor_k: >-
      where(opening_factor > 0.04 and enclosure_load < 75 and absorptivity < 1160,
      1 + (opening_factor / 0.04 - 1) * (enclosure_load / 75 - 1) * (1 - absorptivity / 1160), 1)
    pace_lim: factor_k * (0.0001 * enclosure_load / hours_lim / 0.04 * 1160 / absorptivity)^2
    hours_heating: max(hours_burning, hours_lim)
    t_star: where(hours_burning > hours_lim, pace, pace_lim) * min(hours, hours_heating)
    heating: 1325 * (1 - 0.324 * exp(-0.2 * t_star) - 0.204 * exp(-1.7 * t_star) - 0.472 * exp(-19 * t_star))
    cooling_rate: 250 * (3 - min(max(pace * hours_burning, 0.5), 2))
    cooling: cooling_rate * pace * max(hours - hours_heating, 0)
  limits:
    opening_factor: [0.02, 0.2]
    enclosure_load: [50, 1000]
    factor_k: [0, 1]
  formula: 20 °C + 1 Δ°C * max(heating - cooling, 0)

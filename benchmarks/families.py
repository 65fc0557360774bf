"""The families of problems on which the error bars are judged, and one case for each seed.

Finding a right answer can cost more than heatsweep's own solve, so cases are kept in the user's
cache folder. A kept case holds its study beside its answer, so it stays right when a family is
edited; delete the family's folder to draw it anew.
"""

import json
import os
import re
from functools import partial
from pathlib import Path

import numpy as np
from problems import (
    changing_bodies,
    closed_forms,
    feedback,
    linear,
    lumps,
    nonlinear,
    own_time_scales,
    phase_change,
    reactions,
    time_above,
    window_properties,
    window_readings,
    windows,
)
from problems.bodies import SHAPES
from problems.drawing import Case, Unfit, pick
from problems.linear import driven

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "heatsweep-benchmarks"

# In these, the data set the time scales.
DATA_DRIVEN = {
    "step": partial(driven, shapes=["step"], fourier=(1e-3, 10)),
    "step, thin skin": partial(driven, shapes=["step"], fourier=(1e-6, 1e-3)),
    "delayed step or ramp": partial(driven, shapes=["delayed", "ramp"]),
    "pulse": partial(driven, shapes=["pulse"]),
    "sine wave": partial(driven, shapes=["sine"]),
    "square wave": partial(driven, shapes=["square"]),
    "noisy table": partial(driven, shapes=["table"]),
    "both ends driven": partial(driven, shapes=SHAPES, by="both ends"),
    "heated layer": partial(driven, shapes=SHAPES, by="layer"),
    "absorbed beam": partial(driven, shapes=SHAPES[:4], by="beam"),
    "transient with a loss": partial(driven, shapes=SHAPES, has_loss=True),
    "hot against cold": linear.touching,
    "steady fin": linear.fin,
    "steady wire or beam": lambda rng: nonlinear.steady(rng, pick(rng, ["wire", "beam"])),
    "steady k(u)": lambda rng: nonlinear.steady(rng, pick(rng, ["formula", "table"])),
    "steady radiation": partial(nonlinear.steady, kind="radiation"),
    "k(u) and c(u) in proportion": nonlinear.proportional,
    "k(u) and c(u), deep slab": partial(nonlinear.deep, has_peak=False),
    "a peak in the capacity": partial(nonlinear.deep, has_peak=True),
    "transient radiation": nonlinear.radiating,
    "velocity": closed_forms.moving,
    "latent heat": closed_forms.neumann,
    "an end's capacity": closed_forms.skin,
    "periodic": closed_forms.periodic,
    "fields": closed_forms.coupled,
    "packed bed": closed_forms.packed_bed,
}
# In these, the solution does.
SOLUTION_DRIVEN = {
    "boiling curve": own_time_scales.quench,
    "ignition without fuel": partial(own_time_scales.ignition, has_fuel=False),
    "ignition with fuel": partial(own_time_scales.ignition, has_fuel=True),
    "freezing through, sharp": partial(phase_change.through, is_melting=False, is_mushy=False),
    "melting through, sharp": partial(phase_change.through, is_melting=True, is_mushy=False),
    "freezing through, mushy": partial(phase_change.through, is_melting=False, is_mushy=True),
    "melting through, mushy": partial(phase_change.through, is_melting=True, is_mushy=True),
    "stiff traps": own_time_scales.stiff_traps,
    "cryogenic cooling": own_time_scales.cryogenic,
    "time above a limit": time_above.time_above_limit,
}
# In these, something happens over a narrow range of u.
WINDOWS = {
    "window in a source": windows.transient_source,
    "window in a steady source": windows.steady_source,
    "window in an end": windows.end,
    "window in a property": window_properties.in_a_property,
    "window of u_peak": window_properties.of_the_peak,
    "window in a reading over time": window_readings.over_time,
    "window in a reading over the body": window_readings.over_the_body,
}
REACTIONS = {
    "saturating sink, steady": reactions.steady_sink,
    "saturating sink, transient": reactions.transient_sink,
    "reaction front": reactions.front,
}
LUMPS = {
    "lumps, transient": partial(lumps.with_lumps, kind="transient"),
    "lumps, steady": partial(lumps.with_lumps, kind="steady"),
    "lumps, periodic": partial(lumps.with_lumps, kind="periodic"),
    "controller, P": partial(lumps.controller, has_integral=False),
    "controller, PI": partial(lumps.controller, has_integral=True),
}
READINGS = {
    "reading in an end": feedback.reading_in_an_end,
    "reading in a source": feedback.reading_in_a_source,
    "reading in a property": feedback.reading_in_a_property,
}
GRADIENTS = {
    "extra flux": feedback.extra_flux,
    "gradient in a source": feedback.gradient_in_a_source,
    "gradient in a conductivity": feedback.gradient_in_a_conductivity,
}
BODIES = {
    "ablation": partial(changing_bodies.ablation, goes_through=False),
    "ablation through a layer": partial(changing_bodies.ablation, goes_through=True),
    "prescribed growth": partial(changing_bodies.prescribed, is_growth=True),
    "prescribed shrinking": partial(changing_bodies.prescribed, is_growth=False),
    "Stefan end": changing_bodies.stefan,
    "falling layers": changing_bodies.falling,
}
# A family's place here is part of its seeds, so add new ones at the very end.
GROUPS = {
    "data-driven": DATA_DRIVEN,
    "solution-driven": SOLUTION_DRIVEN,
    "windows": WINDOWS,
    "reactions": REACTIONS,
    "lumps": LUMPS,
    "readings": READINGS,
    "gradients": GRADIENTS,
    "bodies": BODIES,
}
FAMILIES = {name: draw for group in GROUPS.values() for name, draw in group.items()}


def case_number(family, seed):
    """What the random generator starts from. It differs by family, or else all would draw the
    same body for one seed."""
    return len(DATA_DRIVEN) * seed + list(FAMILIES).index(family)


def drawn_case(family, seed):
    """A family's case for a seed. Draws are repeated until one is fit to judge by."""
    rng = np.random.default_rng(case_number(family, seed))
    for _ in range(200):
        try:
            with np.errstate(invalid="raise", divide="raise", over="raise"):
                return FAMILIES[family](rng)
        except (Unfit, FloatingPointError):  # the latter when a law leaves its range
            continue
    raise RuntimeError(f"no fit problem in the family '{family}' for the seed {seed}")


def case(family, seed):
    """The same, from the cache if it is there."""
    path = CACHE / re.sub(r"\W+", "_", family) / f"{seed}.json"
    if path.exists():
        return Case(*json.loads(path.read_text()))
    text = json.dumps(drawn_case(family, seed))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")
        unfinished.write_text(text)
        unfinished.replace(path)
    except OSError:  # a home that cannot be written to only costs time
        pass
    return Case(*json.loads(text))

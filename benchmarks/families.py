"""The families of problems as engineers have them, and one problem for each seed."""

import numpy as np
import physics
from engineering import SHAPES, deep, driven, fin, proportional, radiating, steady, touching
from questions import Case, Unfit, pick


def redrawn(family, **options):
    def fit(rng) -> Case:
        for _ in range(200):
            try:
                with np.errstate(invalid="raise", divide="raise", over="raise"):
                    return family(rng, **options)
            except (Unfit, FloatingPointError):  # the latter when a law leaves its range
                continue
        raise RuntimeError(f"no fit problem from {family.__name__} {options}")

    return fit


FAMILIES = {
    "step": redrawn(driven, shapes=["step"], fourier=(1e-3, 10)),
    "step, thin skin": redrawn(driven, shapes=["step"], fourier=(1e-6, 1e-3)),
    "delayed step or ramp": redrawn(driven, shapes=["delayed", "ramp"]),
    "pulse": redrawn(driven, shapes=["pulse"]),
    "sine wave": redrawn(driven, shapes=["sine"]),
    "square wave": redrawn(driven, shapes=["square"]),
    "noisy table": redrawn(driven, shapes=["table"]),
    "both ends driven": redrawn(driven, shapes=SHAPES, both=True),
    "heated layer": redrawn(driven, shapes=SHAPES, where="layer"),
    "absorbed beam": redrawn(driven, shapes=SHAPES[:4], where="beam"),
    "transient with a loss": redrawn(driven, shapes=SHAPES, lossy=True),
    "hot against cold": redrawn(touching),
    "steady fin": redrawn(fin),
    "steady wire or beam": redrawn(lambda rng: steady(rng, pick(rng, ["wire", "beam"]))),
    "steady k(u)": redrawn(lambda rng: steady(rng, pick(rng, ["formula", "table"]))),
    "steady radiation": redrawn(steady, kind="radiation"),
    "k(u) and c(u) in proportion": redrawn(proportional),
    "k(u) and c(u), deep slab": redrawn(deep, melting=False),
    "a peak in the capacity": redrawn(deep, melting=True),
    "transient radiation": redrawn(lambda rng: radiating(rng, rng.random() < 0.5)),
    "velocity": redrawn(physics.moving),
    "latent heat": redrawn(physics.neumann),
    "an end's capacity": redrawn(physics.skin),
    "periodic": redrawn(physics.periodic),
    "fields": redrawn(physics.coupled),
    "packed bed": redrawn(physics.packed_bed),
}


def draw(seed):
    """The family's name and the case."""
    name = list(FAMILIES)[seed % len(FAMILIES)]
    return name, FAMILIES[name](np.random.default_rng(seed))

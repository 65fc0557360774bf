"""What a key that the schema does not know was likely meant to be."""

from collections.abc import Collection
from typing import NamedTuple

from heatsweep.errors import nearest, suggest
from heatsweep.study.mistakes import Key
from heatsweep.study.schema.problem import ProblemSpec
from heatsweep.study.schema.study_file import METHOD_KEYS, StudyFile

# The textbooks' words for each key, in lower case. Of two keys, the first that fits is taken.
_TEXTBOOK_NAMES = {
    "conductivity": "k lambda λ kappa κ thermal_conductivity diffusivity alpha",
    "density": "rho ρ",
    "specific_heat": "cp c c_p heat_capacity",
    "value": "temperature temp t u dirichlet fixed",
    "ambient": "t_inf tinf t_amb t_ambient t_air t_env temperature temp t u",
    "initial": "temperature temp t0 t_0 u0 t_init initial_temperature",
    "t_end": "time duration end_time t_max t_final",
    "thickness": "length l width",
    "domain": "length l thickness radius",
    "coefficient": "h htc alpha h_conv",
    "flux": "q heat_flux neumann",
    "tau": "dt time_step timestep",
    "h": "dx",
    "cells": "n nx nodes",
    "steps": "nt",
}
_MENDS = {
    "domain": "Give the body's ends, as in 'domain: [0, 20 mm]'.",
    "convection": "Write 'convection: {coefficient: ..., ambient: ...}'.",
    "radiation": "An end takes 'radiation: {emissivity: ..., ambient: ...}'.",
    "insulated": "An end that no heat crosses is written as the one word 'insulated'.",
}
# Keys that are put straight on an end, in place of the entry that holds them.
_ON_AN_END = {"emissivity": "radiation", "radiation": "radiation", "adiabatic": "insulated"}
_ON_AN_END |= dict.fromkeys(
    ("h", "htc", "coefficient", "ambient", "t_inf", "t_amb", "t_air", "with"), "convection"
)


class Hint(NamedTuple):
    mend: str
    meant: Key | None = None  # where the entry belongs
    fits: bool = True  # whether its value can stand there as it is


def key_meant(written: str, known: Collection[str]) -> str | None:
    """The known key for which a textbook has this word."""
    fitting = (key for key, words in _TEXTBOOK_NAMES.items() if written.lower() in words.split())
    return next((key for key in fitting if key in known), None)


def hint_for(key: Key, known: list[str]) -> Hint:
    """`known` are the keys that may stand where this one does."""
    parent, written = key[:-1], str(key[-1])
    if ":" in written:
        return Hint("Put a space after the colon.", (*parent, written.partition(":")[0]), False)
    entry = _ON_AN_END.get(written.lower())
    if entry and ("convection" in known or entry == "radiation"):
        return Hint(_MENDS[entry], parent if "convection" in known else None, fits=False)
    if meant := key_meant(written, known):
        mend = _MENDS.get(meant, f"It is called '{meant}'.")
        return Hint(mend, (*parent, meant), fits=meant not in _MENDS)
    if parent and written in StudyFile.model_fields:
        return Hint("It is a section of its own: take away its indentation.", (written,))
    for section, keys in (("problem", ProblemSpec.model_fields), ("method", METHOD_KEYS)):
        meant = written if written in keys else key_meant(written, keys)
        if meant and len(parent) <= 1:
            mend = f"It belongs under '{section}', as '{meant}'."
            return Hint(mend, (section, meant), fits=meant == written)
    meant = nearest(written, known)
    return Hint(suggest(written, known), (*parent, meant) if meant else None)

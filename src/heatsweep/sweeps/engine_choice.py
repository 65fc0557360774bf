"""Picks the engine that solves a study."""

from pathlib import Path

from heatsweep.study.model.study import Study
from heatsweep.study.model.variants import StudyOfVariants
from heatsweep.sweeps.engine import Engine
from heatsweep.sweeps.variant_engine import VariantEngine


def engine_for(study: Study, results: Path | None = None) -> Engine:
    """The engine that solves a study. An own solver keeps its cases' files under `results`."""
    if isinstance(study, StudyOfVariants):
        return VariantEngine(study, [engine_for(variant, results) for variant in study.variants])
    # Each is imported only when it is needed, since an own solver has no need of numba.
    if study.problem:
        from heatsweep.sweeps.built_in import BuiltInEngine

        return BuiltInEngine(study)
    from heatsweep.sweeps.own.engine import OwnEngine

    return OwnEngine(study, results)

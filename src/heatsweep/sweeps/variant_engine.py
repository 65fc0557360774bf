"""The engine of a study with variants: it hands each case to the engine of its variant."""

import numpy as np

from heatsweep.digests import digest
from heatsweep.outcomes import Arrays
from heatsweep.study.model.study import Study
from heatsweep.study.model.variants import StudyOfVariants
from heatsweep.sweeps.engine import Engine
from heatsweep.sweeps.store import case_keys


class VariantEngine:
    """An `Engine` whose batches each lie within one variant.

    A case's key in the store holds its variant's fingerprint, and the study's own fingerprint
    holds nothing of any one variant. So editing a variant leaves the others' cases stored.
    """

    def __init__(self, study: StudyOfVariants, engines: list[Engine]) -> None:
        """`engines` has one for each of the study's variants."""
        self.study: Study = study
        self._whole = study
        self.engines = engines
        self.threads = max(engine.threads for engine in self.engines)

    def fingerprints(self) -> list[str]:
        results = [*self.study.quantities, *self.study.histories, *self.study.profiles]
        layout = ["variants", *sorted(results), self.study.spec.output.model_dump_json()]
        return [digest(part.encode() for part in layout)]

    def inputs(self) -> Arrays:
        shape = self._whole.built[0].shape
        # An input is a float, which holds 32 bits of a variant's own 128-bit key exactly.
        keys = [np.ascontiguousarray(case_keys(engine)).view("<u4") for engine in self.engines]
        inputs = {
            f"key {n}": self._whole.joined([key[:, n].reshape(shape) for key in keys])
            for n in range(4)
        }
        fingerprints = [np.array(engine.fingerprints()[0], dtype=object) for engine in self.engines]
        return inputs | {"variant": self._whole.joined(fingerprints)}

    def are_current(self, cases: np.ndarray, stored: Arrays) -> np.ndarray:
        numbers, own_cases = self._whole.locate(cases)
        current = np.zeros(len(cases), dtype=bool)
        for number in np.unique(numbers):
            rows = numbers == number
            own_rows = {key: array[rows] for key, array in stored.items()}
            current[rows] = self.engines[number].are_current(own_cases[rows], own_rows)
        return current

    def seconds(self) -> np.ndarray:
        return self._whole.joined([engine.seconds() for engine in self.engines])

    def split(self, cases: np.ndarray, workers: int) -> list[np.ndarray]:
        numbers, own_cases = self._whole.locate(cases)
        in_study = self._whole.cases_by_variant()
        batches = []
        for number in np.unique(numbers):
            own_batches = self.engines[number].split(own_cases[numbers == number], workers)
            batches += [in_study[number][batch] for batch in own_batches]
        return batches

    def route(self, batch: np.ndarray) -> tuple[Engine, np.ndarray]:
        """The engine that solves a batch, and the batch as cases of that engine's study."""
        numbers, own_cases = self._whole.locate(batch)
        return self.engines[numbers[0]], own_cases

    def solve(self, cases: np.ndarray) -> Arrays:
        engine, own_cases = self.route(cases)
        return engine.solve(own_cases)

    def stop(self) -> None:
        for engine in self.engines:
            engine.stop()

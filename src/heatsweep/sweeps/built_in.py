"""Runs a study's cases on the built-in solver: the engine behind every study with a `problem`."""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from heatsweep.formula.tree import number
from heatsweep.outcomes import Arrays, Reason
from heatsweep.solver.adaptive.target import SCALE
from heatsweep.solver.run.batch import Job
from heatsweep.solver.run.grid import Counts, octave, of_cases
from heatsweep.solver.run.method import Method
from heatsweep.solver.stages import Stages
from heatsweep.study.model.result_names import LEVEL, STEPS_USED
from heatsweep.study.model.scheme_theory import stability_limit
from heatsweep.study.model.schemes import library_scheme, of_each_scheme
from heatsweep.study.model.study import Study
from heatsweep.study.schema.study_file import METHOD_KEYS, RIVALS, Output
from heatsweep.sweeps.batching import Batching
from heatsweep.sweeps.cross_check import COMPARED_PROFILE, CrossCheck
from heatsweep.sweeps.fingerprint import canonical, fingerprint
from heatsweep.sweeps.targets import accuracy_target, chosen_method, face_mean, measure, names_mean

# The failures that the mean of a steep conductivity at a face can cause.
_MAY_BE_THE_MEAN = (
    Reason.CHOKED_FACE,
    Reason.NO_PROGRESS,
    Reason.TOO_MANY_ITERATIONS,
    Reason.BAD_CONDUCTIVITY,
)
_OTHER_PROFILE_SHARE = 1e-5  # of the range of u: the accuracy of a profile to compare or to draw
_INTERNAL = ".."  # begins the names of results that only the solver and the searches use


class BuiltInEngine:
    """An `Engine`; see there for its methods. Names with a leading dot are not the user's."""

    threads = 1

    def __init__(self, study: Study) -> None:
        assert study.problem
        self.study = study
        self.problem = study.problem
        self._cancelled = np.zeros(1, dtype=np.int64)
        self._stages_by_mean: dict[str, Stages] = {}
        self._usual_stages = self._stages(face_mean(study, study.values["face_mean"].flat[0]))

        formulas = [*self.problem.formulas(), *(study.quantities | study.histories).values()]
        used = {name for formula in formulas for name in formula.names} | {LEVEL}
        self._parameters = {name: value for name, value in study.values.items() if name in used}
        spacings = study.values["spacing"].flat
        self._spacings = {text: study.scope.formula(text, ["s"]) for text in spacings}
        self._settings = self._method_settings()
        self._batching = Batching(study, self._usual_stages.compiled, self._settings)
        self._cross_check = CrossCheck(study, self._parameters, self._cancelled)

    def _stages(self, mean: str) -> Stages:
        """The solver, compiled for one mean of the conductivity at a face."""
        study = self.study
        if mean not in self._stages_by_mean:
            method = chosen_method(study) if study.chooses_grids else None
            self._stages_by_mean[mean] = Stages(
                self.problem, study.quantities, study.histories, self._cancelled, mean, method
            )
        return self._stages_by_mean[mean]

    @cached_property
    def _reference(self) -> Stages:
        """The solver on chosen grids, against which named grids are measured."""
        study = self.study
        method = chosen_method(study)
        return Stages(self.problem, study.quantities, {}, self._cancelled, "integral", method)

    def _method_settings(self) -> Arrays:
        """All of the method but the counts of cells and steps, and which layers have contacts."""
        study = self.study
        names = set(METHOD_KEYS) - {*RIVALS, "scheme"}
        for spacing in self._spacings.values():
            names |= spacing.names - {"s"}
        settings = {name: study.values[name] for name in sorted(names)}
        if study.runs_schemes:  # a scheme counts by its coefficients, and not by its name
            settings["scheme"] = of_each_scheme(repr, study.schemes)
        for n in range(self.problem.layer_count):
            settings[f".contact{n}"] = study.evaluate(self.problem.contact(n)) > 0
        return settings

    @property
    def _counts(self) -> Arrays:
        grids = self.study.grids
        return {f".cells{n}": cells for n, cells in enumerate(grids.cells)} | {
            ".steps": grids.steps
        }

    def fingerprints(self) -> list[str]:
        return [fingerprint(self.study)]

    def are_current(self, cases: np.ndarray, stored: Arrays) -> np.ndarray:
        return np.ones(len(cases), dtype=bool)

    def inputs(self) -> Arrays:
        # A spacing counts by what it means: its text may use a definition or a table.
        meaning = np.vectorize(lambda text: canonical(self._spacings[text]).decode(), [object])
        spacing = {"spacing": meaning(self._settings["spacing"])}
        return self._parameters | self._settings | self._counts | spacing

    def seconds(self) -> np.ndarray:
        return self._batching.seconds()

    def split(self, cases: np.ndarray, workers: int) -> list[np.ndarray]:
        return self._batching.split(cases, workers)

    def stop(self) -> None:
        self._cancelled[0] = 1

    def solve(
        self, cases: np.ndarray, output: Output | None = None, only_survey: bool = False
    ) -> Arrays:
        """The results of a batch.

        Args:
            output: Profiles to give in place of the study's. Errors are then not measured.
            only_survey: Whether to stop once the scheme's stability limit is known.
        """
        study = self.study
        values = self._of_batch(self._parameters, cases)
        if study.chooses_grids:
            results = self._on_chosen_grids(values, len(cases), output)
        else:
            job, counts = self._named_grid(cases)
            job = replace(job, output=output or job.output, only_surveys=only_survey)
            results = self._on_named_grid(job, counts, values, len(cases))
            if study.is_measured and output is None:
                # Rounded so that it is the same for every case that could be in this batch.
                sizes = octave(counts.cells[:, 0].sum()) + octave(counts.steps.max())
                results |= measure(study, self._reference, values, results, 2.0 ** (sizes - 1))
        if study.spec.cross_check and output is None:
            profiles = self.solve(cases, COMPARED_PROFILE)
            results["cross_check_difference"] = self._cross_check.differences(cases, profiles)
        return results

    def _of_batch(self, arrays: Arrays, cases: np.ndarray) -> Arrays:
        """Each array as a number if the study has but one, or else with a value for each case."""
        fixed = {name: array.reshape(()) for name, array in arrays.items() if array.size == 1}
        swept = {name: array for name, array in arrays.items() if name not in fixed}
        return fixed | self.study.pick(swept, cases)

    def _named_grid(self, cases: np.ndarray) -> tuple[Job, Counts]:
        """The method and the grid of a batch."""
        of_first = self._of_batch(self._settings, cases[:1])
        settings: dict[str, Any] = {name: array.item() for name, array in of_first.items()}
        settings["scheme"] = library_scheme("implicit")  # of a steady problem
        if self.study.runs_schemes:
            settings["scheme"] = self.study.pick({"": self.study.schemes}, cases[:1])[""].item()
        settings["stability_limit"] = stability_limit(settings["scheme"])
        keys = [field.name for field in fields(Method) if field.name in settings]
        method = Method(**{key: settings[key] for key in keys})
        compiled = self._stages(face_mean(self.study, method.face_mean)).compiled[-1]

        of_grid = self._of_batch(self._counts, cases)
        cells = [of_grid[f".cells{n}"] for n in range(self.problem.layer_count)]
        steps = of_grid[".steps"]
        cells_by_layer = np.array(np.broadcast_arrays(*cells), dtype=int).reshape(len(cells), -1)
        is_one_mesh = (cells_by_layer == cells_by_layer[:, :1]).all()
        spacing = self._spacings[settings["spacing"]]
        counts = Counts(
            cells=cells_by_layer[:, :1] if is_one_mesh else cells_by_layer,
            has_contact=tuple(settings[f".contact{n}"] for n in range(len(cells))),
            steps=np.array(steps if self._batching.mixes_steps else steps.flat[0], dtype=int),
            spacing=spacing,
            spacing_values={name: settings[name] for name in spacing.names - {"s"}},
        )
        return Job(compiled, method, self.study.spec.output, self._cancelled), counts

    def _on_named_grid(self, job: Job, counts: Counts, values: Arrays, cases: int) -> Arrays:
        """Where the default mean of a conductivity of u fails, its integral is tried."""
        results = self._stages(job.compiled.face_mean).on_named_grid(job, counts, values, cases)
        failed = np.flatnonzero(np.isin(results["status_reason"], _MAY_BE_THE_MEAN))
        if not (len(failed) and job.compiled.fields[0].has_slope):
            return results
        if names_mean(self.study) or job.compiled.face_mean == "integral":
            return results
        stages = self._stages("integral")
        job = replace(job, compiled=stages.compiled[-1])
        own_values = of_cases(values, failed)
        again = stages.on_named_grid(job, counts.of_cases(failed), own_values, len(failed))
        for name, rows in again.items():
            results[name][failed] = rows
        return results

    def _on_chosen_grids(self, values: Arrays, cases: int, output: Output | None) -> Arrays:
        target = accuracy_target(self.study)
        if output:
            for unknown in self.problem.unknowns:
                target.tolerances[unknown.name] = number(_OTHER_PROFILE_SHARE) * SCALE
        output = output or self.study.spec.output
        results = self._usual_stages.on_chosen_grids(target, output, values, cases)
        if not self.problem.t_end:
            del results[STEPS_USED]
        kept = {name: rows for name, rows in results.items() if not name.startswith(_INTERNAL)}
        if self.study.is_trial:
            kept[LEVEL] = results[LEVEL]
        return kept

"""Decides which stored cases are still needed: `heatsweep prune`."""

from pathlib import Path

from heatsweep.errors import StudyError
from heatsweep.files import exclusive_use
from heatsweep.pipeline.results_folder import ResultsFolder
from heatsweep.pipeline.settings import Settings
from heatsweep.study.load import load_study, restore_study
from heatsweep.sweeps.engine_choice import engine_for
from heatsweep.sweeps.store import STORE, prune


def prune_folder(settings: Settings) -> tuple[int, int]:
    """Remove the stored cases that no study needs. Gives their number, and the bytes freed.

    A study that was run here is kept both as it was run and as its file now stands.
    """
    folder = ResultsFolder(Path(settings.results))
    if not (folder.path / STORE).is_dir():
        raise StudyError(f"{folder.path} has no stored cases. Name the folder with --results.")
    studies = settings.load() if settings.studies else []
    with exclusive_use(folder.path):
        for name in folder.studies():
            snapshot = folder.read_snapshot(name)
            if snapshot is None:
                continue
            studies.append(restore_study(snapshot.study, name, snapshot.folder))
            if Path(snapshot.file).is_file():
                studies.append(load_study(snapshot.file))
        if not studies:
            raise StudyError(
                f"No study is known here. Name those to keep, or delete {folder.path / STORE}."
            )
        studies += [each for study in studies for each in study.side_studies()]
        return prune(folder.path, [engine_for(study) for study in studies])

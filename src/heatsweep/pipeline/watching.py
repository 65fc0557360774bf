"""`heatsweep run --watch`: runs again whenever a study or one of its files is saved."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from heatsweep.errors import RunError, StudyError
from heatsweep.pipeline.project import Project
from heatsweep.pipeline.settings import CONFIG_FILE, Settings, study_files

_POLL_SECONDS = 0.03
Stamps = dict[Path, tuple[int, ...]]


def watch(
    settings: Callable[[], Settings],
    load: Callable[[], Project],
    run: Callable[[Project], bool],
    say: Callable[[str], None],
) -> None:
    """Until it is interrupted."""
    files: set[Path] = set()
    while True:
        listed = _listed(settings)
        before, is_sound = _stamps({*files, *listed, *_beside({*files, *listed})}), False
        try:
            project = load()
            files, is_sound = (
                {file for study in project.studies.values() for file in study.files},
                True,
            )
            before = _stamps(files) | before
            run(project)
        except (StudyError, RunError, OSError) as error:
            say(str(error))
        say("Watching for changes; Ctrl-C ends.")
        # After a mistake it is not known which files count, so all those nearby do.
        watched = files | listed
        known = {path: stamp for path, stamp in before.items() if path in watched or not is_sound}
        try:
            _wait_for_change(partial(_look, settings, watched, is_sound), known)
        except KeyboardInterrupt:
            return


def _look(settings: Callable[[], Settings], files: set[Path], is_sound: bool) -> Stamps:
    return _stamps(files | _listed(settings) | (set() if is_sound else _beside(files)))


def _listed(settings: Callable[[], Settings]) -> set[Path]:
    with suppress(StudyError, OSError):
        return {path.resolve() for path in (CONFIG_FILE, *study_files(settings().studies))}
    return {CONFIG_FILE.resolve()}


def _beside(files: set[Path]) -> set[Path]:
    """The files in their folders and one level down."""
    folders = {file.parent for file in files}
    return {
        path
        for folder in folders
        for pattern in ("[!.]*.*", "[!.]*/[!.]*.*")
        for path in folder.glob(pattern)
    }


def _stamps(paths: set[Path]) -> Stamps:
    found: Stamps = {}
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            found[path] = (status.st_mtime_ns, status.st_size, status.st_ino)
    return found


def _wait_for_change(look: Callable[[], Stamps], known: Stamps) -> None:
    """And then for the files to rest, since an editor saves in several steps."""
    while (now := look()) == known:
        time.sleep(_POLL_SECONDS)
    while now != known:
        time.sleep(_POLL_SECONDS)
        known, now = now, look()

"""The process that calls a user's Python function: a JSON line in, a JSON line out.

Run as a script, with the file and the function as arguments. It imports nothing of heatsweep.
"""

import inspect
import json
import os
import sys
import traceback
import types
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def _load(path: Path, function: str) -> Any:
    sys.path.insert(0, str(path.parent))
    module = types.ModuleType(path.stem if path.stem not in sys.modules else "own_solver")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # From the source itself: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return getattr(module, function)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    try:
        return float(value)
    except (TypeError, ValueError):
        return repr(value)


def _describe(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f" ({Path(frame.filename).name}, line {frame.lineno})" * (frame.filename != __file__)
    return f"{type(error).__name__}: {error}{place}"


def _keywords(function: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Python reads a name in source code in the form NFKC, in which the micro sign is a mu."""
    spelt = {word: unicodedata.normalize("NFKC", word) for word in arguments if not word.isascii()}
    known = inspect.signature(function).parameters if spelt else ()
    return {spelt[w] if spelt.get(w) in known else w: value for w, value in arguments.items()}


def _serve(solve: Any, request: dict[str, Any]) -> Any:
    if "cwd" in request:
        os.chdir(request["cwd"])
        with open(request["stdout"], "wb") as file:
            os.dup2(file.fileno(), 1)
    try:
        return solve(**_keywords(solve, request["arguments"]))
    finally:
        sys.stdout.flush()


def main() -> None:
    # The user's code gets streams of its own, so that its printing cannot spoil an answer.
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    solve = None
    for line in requests:
        try:
            solve = solve or _load(Path(sys.argv[1]), sys.argv[2])
            request = json.loads(line)  # an empty one only asks for the import
            result = _serve(solve, request) if request else None
            answer = json.dumps({"result": result}, default=_plain)
        except Exception as error:
            answer = json.dumps({"error": _describe(error)})
        print(answer, file=answers, flush=True)


if __name__ == "__main__":
    main()

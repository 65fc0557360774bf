"""The process that calls a user's Python function: a JSON line in, a JSON line out.

It is run as a script, with the file and the function as arguments, and imports nothing of
heatsweep. `processes.py` is the other end. A request has the function's `arguments`, and may have
a `cwd` and a file for its `stdout`. An answer has either a `result` or an `error`.
"""

import base64
import inspect
import json
import os
import pickle
import signal
import sys
import traceback
import types
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

# An array of numbers is sent as its bytes under this key, since digits would take far longer.
PACKED_ARRAY = "float64 in base64"


def _load(path: Path, function: str) -> Any:
    """The user's function, from its source file or from a pickle."""
    if path.suffix == ".pickle":  # as study/source/functions.py has saved it
        with path.open("rb") as file:
            sys.path[:] = json.loads(file.readline())["path"]
            return pickle.load(file)
    sys.path.insert(0, str(path.parent))
    module = types.ModuleType(path.stem if path.stem not in sys.modules else "own_solver")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # From the source itself: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return getattr(module, function)


def _for_json(value: Any) -> Any:
    """What to send in place of a value that JSON has no form for."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "__array__") and not hasattr(value, "magnitude"):  # units must not be lost
        import numpy as np

        array = np.asanyarray(value)
        if array.dtype.kind not in "biuf":
            return array.tolist() if array.ndim else repr(value)
        array = np.ma.filled(array.astype("<f8"), np.nan)
        if array.ndim == 0:
            return float(array)
        return {PACKED_ARRAY: base64.b64encode(array.tobytes()).decode(), "shape": array.shape}
    try:
        return float(value)
    except (TypeError, ValueError):
        return repr(value)


def _describe(error: BaseException) -> str:
    """An exception in one line, with the place in the user's code where it was raised."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    text = f"{type(error).__name__}: {error}"
    if frame.filename == __file__:
        return text
    return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"


def _keywords(function: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments under the names that the function has for them.

    Python reads a name in source code in the Unicode form NFKC, in which the micro sign is a mu.
    """
    if all(name.isascii() for name in arguments):
        return arguments
    parameters = inspect.signature(function).parameters
    keywords = {}
    for name, value in arguments.items():
        as_in_source = unicodedata.normalize("NFKC", name)
        keywords[as_in_source if as_in_source in parameters else name] = value
    return keywords


def _serve(solve: Any, request: dict[str, Any]) -> Any:
    """Call the function for one case, in its folder and printing to its file if it has them."""
    if "cwd" in request:
        os.chdir(request["cwd"])
        with open(request["stdout"], "wb") as file:
            os.dup2(file.fileno(), 1)
    try:
        return solve(**_keywords(solve, request["arguments"]))
    finally:
        sys.stdout.flush()


def main() -> None:
    """Answer each line of JSON on standard input with one that holds a result or an error."""
    # The user's code gets streams of its own, so that its printing cannot spoil an answer.
    requests = os.fdopen(os.dup(0))
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # What was printed before a crash is then not lost in a buffer.
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    solve = None
    for line in requests:
        try:
            solve = solve or _load(Path(sys.argv[1]), sys.argv[2])
            request = json.loads(line)  # an empty one only asks for the import
            result = _serve(solve, request) if request else None
            answer = json.dumps({"result": result}, default=_for_json)
        except Exception as error:
            answer = json.dumps({"error": _describe(error)})
        print(answer, file=answers, flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:  # heatsweep itself says that it was interrupted
        sys.exit(128 + signal.SIGINT)

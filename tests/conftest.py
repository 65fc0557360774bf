import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def heatsweep_command(tmp_path):
    """Runs the real command in a folder of its own."""

    def run(*arguments, cwd=tmp_path, **options):
        command = [sys.executable, "-m", "heatsweep", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, content) -> Path:
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file

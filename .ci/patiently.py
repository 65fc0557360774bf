"""Runs a command, and says every few seconds that it still does: WORDS COMMAND...

It needs nothing but Python, since it is what installs the rest.
"""

import glob
import subprocess
import sys
import time

words, *command = sys.argv[1:]
start, is_terminal = time.monotonic(), sys.stdout.isatty()
with subprocess.Popen(command) as process:
    while True:
        packages = len(glob.glob(".venv/lib/*/site-packages/*.dist-info"))
        line = f"[{time.monotonic() - start:.0f} s] {words}; {packages} packages are in place"
        print(f"\033[K{line}\r" if is_terminal else f"{line}\n", end="", flush=True)
        try:
            status = process.wait(1 if is_terminal else 3)
        except subprocess.TimeoutExpired:
            continue
        print("\033[K" * is_terminal, end="")
        sys.exit(status)

"""Shows how far a sweep is: a bar on a terminal, and plain lines in the log."""

import logging
import time

from tqdm import tqdm

_LINE_SECONDS = 5.0

log = logging.getLogger("heatsweep")


class Progress:
    """Measured in predicted work, since cases can differ in cost by orders of magnitude."""

    def __init__(self, name: str, cases: int, work: float) -> None:
        self.name, self.cases, self.work = name, cases, work
        self.cases_done, self.work_done = 0, 0.0
        self.started = self.last_line = time.monotonic()
        layout = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left{postfix}"
        self.bar = tqdm(
            desc=name,
            total=work * (1 + 1e-9),
            bar_format=layout,
            disable=True if log.isEnabledFor(logging.DEBUG) else None,  # the run shows those lines
            delay=1,
            leave=False,
        )

    def advance(self, cases: int, work: float) -> None:
        self.cases_done += cases
        self.work_done += work
        count = f"{self.cases_done:,} of {self.cases:,} cases"
        self.bar.set_postfix_str(count, refresh=False)
        self.bar.update(work)
        now = time.monotonic()
        log.debug("%s: solved %s", self.name, count)
        if now - self.last_line > _LINE_SECONDS or self.cases_done == self.cases:
            left = (now - self.started) * max(self.work / self.work_done - 1, 0)
            log.info("%s: solved %s, about %s left", self.name, count, tqdm.format_interval(left))
            self.last_line = now

    def close(self) -> None:
        self.bar.close()

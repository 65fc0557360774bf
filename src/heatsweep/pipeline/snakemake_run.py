"""Runs Snakemake in this process. All our use of its private parts is here."""

import logging
import sys
import threading

# The first also matches 130, the status after Ctrl-C.
_ABOUT_A_JOB = ("exit status 1", "SIGINT", "At least one job")


def run_snakemake(arguments: list[str]) -> bool:
    """Run it with these command-line arguments, and tell whether every job succeeded."""
    from snakemake.cli import args_to_api, parse_args
    from snakemake.logging import logger

    logger.addFilter(_show_errors)
    try:
        parser, parsed = parse_args(arguments)
        return bool(args_to_api(parsed, parser))
    finally:
        logger.removeFilter(_show_errors)
        for thread in threading.enumerate():  # it leaves one that would hold up the exit
            if isinstance(thread, threading.Timer):
                thread.cancel()


def _show_errors(record: logging.LogRecord) -> bool:
    """A log filter that prints Snakemake's errors, which `--quiet` hides with all the rest.

    It leaves out those about a job that failed or was interrupted, which has already been told.
    """
    message = record.getMessage() if hasattr(record, "exception") else ""
    is_about_a_job = any(words in message for words in _ABOUT_A_JOB)
    if message and not is_about_a_job:
        print(message.removesuffix("None"), file=sys.stderr)
    return True

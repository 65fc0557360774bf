"""Runs Snakemake in this process. All our use of its private parts is here."""

import logging
import sys
import threading


def run_snakemake(arguments: list[str]) -> bool:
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
    """`--quiet` hides errors too. A job that exits by itself has already said why."""
    message = record.getMessage() if hasattr(record, "exception") else ""
    if message and not any(words in message for words in ("exit status 1", "At least one job")):
        print(message.removesuffix("None"), file=sys.stderr)
    return True

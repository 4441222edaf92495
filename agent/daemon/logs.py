"""Plain log lines on standard error."""

import logging
import os
import sys
import time
from contextlib import suppress

from agent.base.safe_text import printable


class _Lines(logging.Handler):
    is_timed = False

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        lines = self.format(record).splitlines() if record.exc_info else [record.getMessage()]
        with suppress(OSError, ValueError):  # a log that cannot be written must not stop the work
            if "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty():  # priorities, as in sd-daemon(3)
                prefix = {logging.ERROR: "<3>", logging.WARNING: "<4>"}.get(record.levelno, "")
            elif self.is_timed:
                prefix = time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime(record.created)) + prefix
            # Looked up each time, as a progress bar puts its own stream there.
            sys.stderr.write("".join(f"{prefix}{printable(line)}\n" for line in lines))


def start_logging(*, daemon: bool) -> None:
    """Log to standard error: everything for the daemon, and only warnings and errors for a command."""
    logging.getLogger().addHandler(handler := _Lines())
    handler.is_timed = daemon
    logging.getLogger("agent").setLevel(logging.INFO if daemon else logging.WARNING)

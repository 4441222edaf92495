"""Why a file cannot be read, and the setting that would settle it."""

import glob
import json
import shlex

from agent.base.errors import InputError
from agent.base.safe_text import printable


class Refusal(Exception):
    """A cause, and the reading options that cure it. Raised where the file's name is not at hand."""

    def __init__(self, cause: str, **options: str | float) -> None:
        super().__init__(cause)
        self.cause = cause
        self.options = options

    def about(self, name: str) -> InputError:
        """The user's error for the file `name`, with the options as flags and as a [[files]] rule."""
        message = f"{name}: {self.cause}."
        if self.options:
            flags = " ".join(
                f"--{key.replace('_', '-')} {shlex.quote(str(value))}" for key, value in self.options.items()
            )
            rule = {"pattern": glob.escape(name.rpartition("/")[2]), **self.options}
            lines = " and ".join(f"{key} = {json.dumps(rule[key], ensure_ascii=False)}" for key in rule)
            message += f" To settle it, give {flags}, or in rvqueue.toml a [[files]] rule with {lines}"
        return InputError(printable(message))


def quoted(text: str) -> str:
    """A user's text in quotes, cut to a length that suits a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")

"""The one way to make HTML: templates that escape every value."""

import inspect
from collections.abc import Callable

from jinja2 import Environment, PackageLoader, StrictUndefined

from agent.base import safe_text, words
from agent.operations.wording import fit, health, parameters, queue, verdicts


def templates(package: str, *filters: Callable) -> Environment:
    """Return the templates in a package's templates/ folder. These and all wording functions are filters."""
    environment = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: safe_text.printable(value) if type(value) is str else value,
    )
    for module in (safe_text, words, fit, health, parameters, queue, verdicts):
        environment.filters |= dict(inspect.getmembers(module, inspect.isfunction))
    environment.filters |= {function.__name__: function for function in filters}
    return environment

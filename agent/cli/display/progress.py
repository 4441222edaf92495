"""A progress bar on standard error, for work that keeps someone waiting."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from agent.base.runtime import COMPILING, ShowProgress, needs_compiling
from agent.base.safe_text import printable
from agent.cli.display.lines import console


@contextmanager
def progress(title: str) -> Iterator[ShowProgress]:
    """Show a bar, on a terminal only, and yield the function that moves it."""
    errors = console(stderr=True)
    if needs_compiling():
        errors.print(COMPILING, soft_wrap=True)
    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TimeElapsedColumn(),
        TextColumn("{task.fields[stage]}", style="dim", markup=False),
        console=errors,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
        disable=not errors.is_terminal,
    )
    task = bar.add_task(printable(title), total=None, stage="")

    def show(stage: str, done: int | None = None, total: int | None = None) -> None:
        count = f"{done}/{total} " if total else ""
        bar.update(task, completed=done, total=total, stage=count + printable(stage))

    with bar:
        yield show

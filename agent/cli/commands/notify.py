"""`rvqueue notify`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from agent.base.errors import ServiceError
from agent.base.folder import Observatory
from agent.base.words import counted
from agent.cli.commands.options import HERE, Folder
from agent.operations.notifying import send_events


def command(
    folder: Folder = HERE,
    urls: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Apprise's URLs, one a line; by default DIR/notify.urls."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What has been sent; by default DIR/.notified.jsonl.")
    ] = None,
) -> None:
    """Send the events that have not been sent, by mail, chat or any other service of apprise."""
    observatory = Observatory.at(folder)
    root = observatory.root
    urls, record = urls or root / "notify.urls", record or root / ".notified.jsonl"
    sent = send_events(observatory, urls, record, datetime.now(UTC))
    print(f"Sent {counted(sent.events, 'event')}.")
    if sent.failures:
        kept = f"{counted(sent.waiting, 'event')} kept for a later run"
        kept += f", and {sent.dropped} dropped after a week of retries" * bool(sent.dropped)
        raise ServiceError(f"sending failed to {', '.join(sent.failures)}: {kept}. `apprise -vv` can say why")

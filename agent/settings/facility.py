"""The table [requests]: the queue observatory to which a telescope's requests go."""

from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import model_validator

from agent.settings.table import Table


def is_loopback(url: str) -> bool:
    """Whether the address is on this machine."""
    return urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")


class RequestsTable(Table):
    """No facility has a default address. `template` is a file's path, from the observatory folder."""

    facility: Literal["lco", "eso", "kpfcc"] | None = None
    url: str = ""
    proposal: str = ""
    template: str = ""

    @model_validator(mode="after")
    def _check_url(self) -> Self:
        """Checked with the table, as the message for a single key would quote a password in the url."""
        parts = urlsplit(self.url)
        if "@" in self.url or parts.query or parts.fragment:
            raise ValueError("give a url with no user, password or query: the token has a file of its own")
        encrypted = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(self.url))
        if self.url and not (encrypted and parts.hostname):
            raise ValueError("give a url that starts with https://, so that the token is not sent in clear")
        return self

"""Where notices go, through Apprise. A URL holds secrets, so it is never shown or stored."""

import hashlib
import logging
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...ingest.typed import read_typed_text
from ...records import InputError

ENVIRONMENT = "FAULTLOC_NOTIFY"


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    sheet: str | None = None
    """The crew's sheet, as a page."""


@dataclass(frozen=True)
class Channel:
    name: str
    """For messages, such as "URL 2 (Slack)"."""
    id: str
    """It outlasts a change of password, or of the URLs' order."""
    service: Any = field(repr=False)

    def send(self, message: Message) -> bool:
        import apprise
        from apprise.plugins.email import NotifyEmail

        with TemporaryDirectory() as folder:
            sheet = None
            if message.sheet and isinstance(self.service, NotifyEmail):
                (sheet := Path(folder) / "patrol-order.html").write_text(message.sheet, encoding="utf-8")
            title, body = _inert(message.title), _inert(message.body)
            sent = apprise.Apprise(self.service).notify(body, title, body_format="text", attach=sheet and str(sheet))
        return bool(sent)


def channels_of(urls: Iterable[str] = (), file: Path | None = None) -> list[Channel]:
    """Those given, those of the file with one on each line, and those of the environment."""
    lines = (line.strip().strip("\"'") for line in read_typed_text(file, "file of URLs").splitlines()) if file else ()
    listed = (line for line in lines if line and not line.startswith("#"))
    urls = list(dict.fromkeys([*urls, *listed, *os.environ.get(ENVIRONMENT, "").split()]))
    if not urls:
        if file:
            raise InputError(f"{file}: there is no URL in it; put one on each line")
        return []
    try:
        import apprise
    except ImportError:
        raise InputError('notices need Apprise; install faultloc with its "notify" extra') from None
    logging.getLogger("apprise").disabled = True  # it quotes URLs
    channels, masked = [], []
    for number, url in enumerate(urls, 1):
        service: Any = apprise.Apprise.instantiate(url)
        if not service:
            raise InputError(f"notify URL {number} is none that Apprise knows; write it like mailtos://USER:PASS@HOST")
        masked.append(service.url(privacy=True))
        digest = hashlib.sha256(f"{masked[-1]} {masked.count(masked[-1])}".encode()).hexdigest()[:8]
        channels.append(Channel(f"URL {number} ({service.service_name})", digest, service))
    return channels


def _inert(text: str) -> str:
    """Apprise escapes the body's markup, but lets through Slack's mentions, and links in a title."""
    return re.sub(r"<(?=[!@#])|\](?=\()", "\\g<0>\u200b", text)

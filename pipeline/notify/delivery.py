"""Empties the outbox: once at the end of a run, or all the time beside a watch."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...records import InputError
from .channels import Channel
from .outbox import Outbox

LOOK_S = 0.5
LONGEST_WAIT_S = 60.0
"""Between tries. The wait doubles from a second up to this."""
MOST_A_MINUTE = 10
"""Further notices wait, and so gather into a digest."""
FINISHING_S = 10.0


def deliver(outbox: Outbox, warn: Callable[[str], None]) -> None:
    for channel in outbox.channels:
        while sent := outbox.send_next(channel, hold=False):
            pass
        if sent is not None:
            warn(f"{channel.name} did not take a notice; the next run tries again")


@contextmanager
def delivering(outbox: Outbox | None, say: Callable[[str], None]) -> Iterator[None]:
    """Each channel has a thread, so that one which hangs holds up no other."""
    stop = threading.Event()
    threads = [
        threading.Thread(target=_keep_sending, args=(outbox, channel, say, stop), daemon=True)
        for channel in (outbox.channels if outbox else ())
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join(FINISHING_S)


def _keep_sending(outbox: Outbox, channel: Channel, say: Callable[[str], None], stop: threading.Event) -> None:
    wait_s, sent_at = LOOK_S, deque(maxlen=MOST_A_MINUTE)
    while not stop.wait(wait_s):
        if len(sent_at) == MOST_A_MINUTE and time.monotonic() - sent_at[0] < 60:
            continue
        try:
            sent = outbox.send_next(channel)
        except (InputError, OSError):
            sent = False
        if sent:
            sent_at.append(time.monotonic())
            say(f"sent a notice to {channel.name}")
        elif sent is not None and wait_s == LOOK_S:
            say(f"warning: {channel.name} did not take a notice; it is tried until it does")
        wait_s = min(2 * wait_s, LONGEST_WAIT_S) if sent is False else LOOK_S

"""The third stage: locates the events that have changed."""

from functools import partial

from ...records import Verdict
from ..store import codec
from ..store.database import Store
from ..workers.isolation import Failure
from ..workers.pool import Workers
from ..workers.progress import Journal
from . import tasks
from .changes import note_change
from .digests import InputDigests


def locate_pending(store: Store, digests: InputDigests, workers: Workers, journal: Journal) -> None:
    pending = store.pending()
    cases = filter(None, map(store.case, pending))
    locate_tasks = (tasks.LocateTask(case, store.observations(case.keys)) for case in cases)
    results = workers.map(partial(tasks.locate, digests.network), locate_tasks)
    for task, result in journal.track("events examined", results, len(pending)):
        if isinstance(result, Failure):
            lost = Verdict("unlocated", f"Locating failed: {result.reason}.")
            result = tasks.LocateResult(codec.dumps(lost), [result])
        journal.note_error(task.case.event_id, "".join(failure.details for failure in result.failures))
        for failure in result.failures:
            journal.warn(f"event {task.case.event_id}: {failure.reason}")
        note_change(store, task.case, result.verdict, journal)
        store.put_verdict(task.case, result.verdict, try_again=any(failure.passing for failure in result.failures))
        store.commit_if_due()
    store.commit()

from itertools import permutations

from hypothesis import given, settings
from hypothesis import strategies as st

from faultloc.pipeline.run.identity import identities, name_cases, originals
from faultloc.pipeline.store.database import Listed
from faultloc.records.stored import StoredEvent, StoredRecord

NOON_NS = 1_773_489_600 * 10**9


def cases(*groups, time_ns=NOON_NS):
    """Each letter is a record."""
    known = [identities(StoredRecord(key, "ok", fingerprint=key) for key in keys) for keys in groups]
    return [StoredEvent("", 0, time_ns, tuple(keys), (), names, "") for keys, names in zip(groups, known, strict=True)]


def ids(named):
    return [case.event_id for case in named]


def test_ids_are_the_time_and_count_up_within_ten_minutes():
    assert ids(name_cases(cases("a", "b"), [])) == ["20260314-1200", "20260314-1200-2"]
    first, second = ids(name_cases(cases("a", "b", time_ns=None), []))
    assert first != second and first.startswith("undated-")


def test_clocks_two_minutes_off_mostly_give_the_same_id():
    for off_s in (-120, 47, 120):
        assert ids(name_cases(cases("a", time_ns=NOON_NS + off_s * 10**9), [])) == ["20260314-1200"]


def test_a_merger_keeps_the_older_id_and_a_split_leaves_it_with_the_larger_part():
    older = name_cases(cases("a"), [])
    both = name_cases(cases("b", "a"), older)
    merged = name_cases(cases("abc", time_ns=0), both)
    assert ids(merged) == ids(older)
    assert ids(name_cases(cases("a", "bc", time_ns=0), merged)) == ["19700101-0000", *ids(older)]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.lists(st.integers(0, 3), min_size=6, max_size=6), min_size=1, max_size=4))
def test_ids_stay_unique_and_an_unchanged_event_keeps_its_own(nights):
    earlier = []
    for owners in nights:
        groups = ["".join(k for k, owner in zip("abcdef", owners, strict=True) if owner == n) for n in set(owners)]
        named = name_cases(cases(*groups), earlier)
        assert len(set(ids(named))) == len({case.serial for case in named}) == len(groups)
        assert all(old.event_id == new.event_id for old in earlier for new in named if old.keys == new.keys)
        earlier = named


def test_the_original_is_chosen_by_name_in_any_order():
    copies = [Listed(key, key, 0, "x", "", False) for key in ("ASH/long name.cfg", "Copy.cfg", "a (1).cfg")]
    for records in permutations([*copies, Listed("b.cfg", "b.cfg", 0, "y", "", False)]):
        assert originals(records) == {"Copy.cfg": copies[0], "a (1).cfg": copies[0]}

"""Bytes for the readers' property tests."""

from hypothesis import strategies as st


def damaged(sound):
    """Arbitrary bytes, or `sound` with a few places overwritten, added or cut off."""
    place, patch = st.integers(0, len(sound)), st.binary(min_size=1, max_size=8)
    edits = st.lists(st.tuples(place, patch, st.sampled_from([1, 1, 0])), min_size=1, max_size=4)

    def edited(changes):
        data = bytearray(sound)
        for start, new, overwrites in changes:
            data[start : start + overwrites * len(new)] = new
        return bytes(data)

    return st.one_of(edits.map(edited), place.map(lambda end: sound[:end]), st.binary())

"""Small edits to good bytes, since random ones seldom get past a parser's first check."""

from hypothesis import strategies as st

EDITS = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 2), st.binary(max_size=2)), max_size=3)
CHANGES = st.lists(st.tuples(st.integers(0, 10_000), st.just(1), st.binary(min_size=1, max_size=1)), max_size=4)


def edited(data, edits):
    for place, removed, inserted in edits:
        at = place % (len(data) + 1)
        data = data[:at] + inserted + data[at + removed :]
    return data

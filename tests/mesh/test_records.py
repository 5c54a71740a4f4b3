import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshframelets.errors import InputError
from meshframelets.mesh.records import record_starts, split_records


@given(st.lists(st.lists(st.integers(-3, 5), max_size=4)))
def test_split_recovers_the_records(records):
    values = np.array([i for record in records for i in (len(record), *record)], np.int32)
    offsets, items = split_records(values, len(records), "x")
    assert [items[offsets[i] : offsets[i + 1]].tolist() for i in range(len(records))] == records


@given(st.lists(st.integers(-1, 4) | st.just(2**63 - 1)))
def test_starts_equal_a_plain_walk(lengths):
    starts = [0]
    while starts[-1] < len(lengths) and 0 < lengths[starts[-1]] <= len(lengths) - starts[-1]:
        starts.append(starts[-1] + lengths[starts[-1]])
    assert record_starts(np.array(lengths, np.int64)).tolist() == starts


@pytest.mark.parametrize("values", [[1, 0], [1, 0, 2, 0], [1, 0, -1], [0, 0, 0], [0, 2**31 - 1]])
def test_wrong_sizes(values):
    with pytest.raises(InputError, match="do not add up"):
        split_records(np.array(values, np.int32), 2, "x")

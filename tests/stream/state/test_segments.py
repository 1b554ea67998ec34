import pytest

from stream.state.segments import extended, read_segment
from tests.serving import events_of, rows_of

START = 100


def times_in(folder, segments):
    return [row[2] for segment in segments for row in rows_of(read_segment(folder, segment))]


@pytest.mark.parametrize(("newest", "kept"), [(START, [START]), (START - 1, [])])
def test_a_segment_is_kept_if_its_newest_event_is_at_the_windows_start(tmp_path, newest, kept):
    segments = extended([], [events_of([("u", "o", newest)])], 0, tmp_path / "first")
    assert times_in(tmp_path, extended(segments, [], START, tmp_path / "second")) == kept


def test_a_new_event_at_the_windows_start_is_saved_and_an_earlier_one_is_not(tmp_path):
    added = events_of([("u", "o", time) for time in (START - 1, START, START + 1)])
    segments = extended([], [added], START, tmp_path / "first")
    assert times_in(tmp_path, segments) == [START, START + 1]

import sys

from stream.ingest.fields.buffers import reader_of


def test_a_reader_for_arrows_threads_holds_none_of_pythons_memory():
    data = bytes(range(200))
    before = sys.getrefcount(data)
    reader = reader_of(data)
    assert sys.getrefcount(data) == before
    assert reader.read() == data

"""Gets at a file's bytes, unpacked, a piece at a time."""

from __future__ import annotations

import io
import os
import shutil
import sys
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, repeat, takewhile
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import pyarrow as pa

from stream.errors import InputError
from stream.ingest.limits import MAX_WHOLE_BYTES, overpacking

CHUNK_BYTES = 1 << 22

_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x50\x2a\x4d\x18": "zstd"}
_PIPE = "and pipe it in, with - as the file"
_NOT_DAMAGE = {
    "too much memory": f"has a long window. Unpack it with `zstd -dc --long=31 FILE`, {_PIPE}",
    "Dictionary mismatch": f"needs a dictionary. Unpack it with `zstd -dc -D DICT FILE`, {_PIPE}",
    **dict.fromkeys(
        ("header check", "unknown compression method"),
        f"has other bytes after its end. Unpack it with `gzip -dc FILE`, {_PIPE}",
    ),
}
"""How Arrow refuses a sound archive, and the way out."""
_START_BYTES = 512
_FIRST_CHUNK_BYTES = 1 << 18
_PIPE_BYTES_IN_MEMORY = 1 << 24


class Content:
    """The unpacked bytes of a file, or of standard input for "-". They can be read again.

    Attributes:
        start: The first few bytes.
        is_plain_file: Whether `path` itself holds these bytes.
    """

    def __init__(self, path: str, name: str) -> None:
        self.path = path
        self.name = name
        self._copy: IO[bytes] | None = None
        self._codec: str | None = None
        with self._errors():
            if path == "-":
                self._keep_copy(sys.stdin.buffer)
            elif not os.path.isfile(path):
                with open(path, "rb") as pipe:
                    self._keep_copy(pipe)
            with self._stored() as file:
                magic = file.read(4)
        self._codec = next((name for mark, name in _CODECS.items() if magic.startswith(mark)), None)
        self.is_plain_file = self._copy is None and self._codec is None
        self.start = next(self._read([_START_BYTES]), (b"", 0))[0]
        if self._codec:
            self._refuse_overpacking_early()

    def chunks(self) -> Iterator[bytes]:
        """Yield the bytes in order. Raise `InputError` if they are damaged or packed too well."""
        # The first is small, since it is read several times to find the format and the header.
        sizes = chain([min(_FIRST_CHUNK_BYTES, CHUNK_BYTES)], repeat(CHUNK_BYTES))
        return (chunk for chunk, _ in self._read(sizes))

    def whole(self) -> bytes:
        """Return all the bytes."""
        return joined(self.chunks(), self.name, "Unpack it, or export it as CSV")

    def _read(self, sizes: Iterable[int]) -> Iterator[tuple[bytes, int]]:
        """Yield each chunk, with the number of stored bytes that were read up to its end."""
        unpacked = lines = 0
        with self._errors(), self._stored() as file:
            stream = pa.CompressedInputStream(file, self._codec) if self._codec else file
            for chunk in takewhile(bool, map(stream.read, sizes)):
                if self._codec:
                    unpacked += len(chunk)
                    lines += chunk.count(b"\n") or chunk.count(b"\r")
                    if excess := overpacking(file.tell(), unpacked, lines):
                        raise InputError(f"{self.name}: {excess}.")
                yield chunk, file.tell()

    def _refuse_overpacking_early(self) -> None:
        """Unpack what starts with repeated rows, which is far quicker than parsing to a limit."""
        chunks = self._read(repeat(CHUNK_BYTES))
        chunk, stored = next(chunks, (b"", 0))
        if len(chunk) > 50 * stored and 4 * chunk.count(b"\n") > stored:
            for _ in chunks:
                pass

    def _keep_copy(self, pipe: IO[bytes]) -> None:
        self._copy = SpooledTemporaryFile(_PIPE_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._copy.close)
        shutil.copyfileobj(pipe, self._copy)

    def _stored(self) -> Any:
        return open(self.path, "rb") if self._copy is None else _Cursor(self._copy)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (OSError, pa.ArrowException) as error:
            if isinstance(error, OSError) and error.strerror:
                copying = self._copy is not None
                advice = "Save it as a file, or set TMPDIR" if copying else "Check the path"
                raise InputError(f"{self.name}: {error.strerror}. {advice}.") from None
            sound = (cause for words, cause in _NOT_DAMAGE.items() if words in str(error))
            cause = next(sound, f"is damaged or cut short ({error}). Copy it again")
            raise InputError(f"{self.name}: the {self._codec} data {cause}.") from None


class _Cursor(io.RawIOBase):
    """Reads a shared file from a position of its own."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        self._file.seek(self._position)
        data = self._file.read(size)
        self._position += len(data)
        return data


def joined(chunks: Iterable[bytes], name: str, advice: str) -> bytes:
    """Join the chunks of a format that cannot be read in pieces, up to the limit for those."""
    whole = io.BytesIO()
    for chunk in chunks:
        if whole.tell() + len(chunk) > MAX_WHOLE_BYTES:
            raise InputError(
                f"{name}: it has to be read whole, and is over {MAX_WHOLE_BYTES >> 30} GiB, "
                f"which is the limit for that. {advice}."
            )
        whole.write(chunk)
    return whole.getvalue()

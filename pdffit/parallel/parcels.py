"""A job for fresh interpreters. Its large arrays lie in one nameless file, which each maps."""

import contextlib
import mmap
import os
import pickle
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

_LARGE = 2**16
_WORTH_SHARING = 2**24
_ALIGNMENT = 64


class Parcel(NamedTuple):
    pickled: bytes
    descriptors: tuple[int, ...] = ()
    """The file, if there is one. A child must inherit it."""
    spans: tuple[tuple[int, int], ...] = ()

    def open(self) -> Any:
        if not self.descriptors:
            return pickle.loads(self.pickled)
        # The pages are shared for as long as nobody writes to them.
        memory = memoryview(mmap.mmap(self.descriptors[0], 0, access=mmap.ACCESS_COPY))
        return pickle.loads(self.pickled, buffers=[memory[a:b] for a, b in self.spans])


@contextlib.contextmanager
def parcel_of(content: Any) -> Iterator[Parcel]:
    """With little to share, or no room for the file, each worker gets its own copy."""
    buffers: list[memoryview] = []

    def keep_inside(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes >= _LARGE:
            buffers.append(buffer.raw())
        return not is_large

    pickled, parcel = pickle.dumps(content, 5, buffer_callback=keep_inside), None
    with contextlib.ExitStack() as stack:
        if os.name == "posix" and sum(buffer.nbytes for buffer in buffers) >= _WORTH_SHARING:
            with contextlib.suppress(OSError):
                file, spans = stack.enter_context(tempfile.TemporaryFile(buffering=0)), []
                for buffer in buffers:
                    start = file.seek(-file.tell() % _ALIGNMENT, os.SEEK_CUR)
                    if file.write(buffer) < buffer.nbytes:
                        raise OSError
                    spans.append((start, file.tell()))
                parcel = Parcel(pickled, (file.fileno(),), tuple(spans))
        yield parcel or Parcel(pickle.dumps(content, 5) if buffers else pickled)

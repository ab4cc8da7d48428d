"""Changing a log's bytes so that no kill, full disk or reader finds it half changed."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from klmodes.monitor.log_reader import LogReader
from klmodes.write.saving import inherit_access

# Only a rename is atomic on every file system. Above this size a copy for each row costs too much.
_COPIED_UP_TO = 2**24
_BLOCK = 2**20


class Edit(NamedTuple):
    """At `offset`, put `inserted` in place of the next `n_removed` bytes."""

    offset: int
    n_removed: int
    inserted: bytes


def hidden_beside(log: Path, suffix: str = "") -> Path:
    return log.with_name(f".{log.name}{suffix}")


def apply_edits(path: Path, log: LogReader, edits: Sequence[Edit]) -> None:
    """`edits` are in order of their offsets. After an OSError the log is as it was."""
    size = log.status.st_size
    if size > _COPIED_UP_TO and edits[0].offset == size:
        _append(path, size, b"".join(edit.inserted for edit in edits))
        return
    with _draft_of(path) as file:
        inherit_access(path, Path(file.name))
        done = 0
        for offset, n_removed, inserted in (*edits, Edit(size, 0, b"")):
            _copy(log.file, done, offset, file)
            file.write(inserted)
            done = offset + n_removed


def create_log(path: Path, header: bytes) -> None:
    with _draft_of(path) as file:
        file.write(header)


@contextmanager
def _draft_of(path: Path) -> Iterator[BinaryIO]:
    """It always has the same name, so that drafts left by kills do not pile up."""
    draft = hidden_beside(path, ".draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _append(path: Path, size: int, lines: bytes) -> None:
    """In one write. Should a kill cut even that short, the next run mends the log's end."""
    with path.open("ab", buffering=0) as file:
        try:
            while lines:
                lines = lines[file.write(lines) :]
            os.fsync(file.fileno())
        except BaseException:
            file.truncate(size)
            raise


def _copy(source: BinaryIO, begin: int, end: int, target: BinaryIO) -> None:
    target.flush()
    # Linux copies within the kernel, or the file server. A lasting error comes again below.
    with suppress(AttributeError, OSError):
        while count := os.copy_file_range(source.fileno(), target.fileno(), end - begin, begin):
            begin += count
    source.seek(begin)
    for offset in range(begin, end, _BLOCK):
        target.write(source.read(min(_BLOCK, end - offset)))

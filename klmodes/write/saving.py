"""Writing a file so that a failure loses nothing, in the format that its suffix names."""

import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from klmodes.errors import ProblemError
from klmodes.write.registry import FORMATS
from klmodes.write.reply import Chunk
from solver.spelling import typed


def format_of_suffix(path: Path, offered: Sequence[str]) -> str:
    """The first format on offer with the path's suffix, or the first of all if it has none."""
    suffix = path.suffix.lower()
    # A picture that only Python offers, such as pdf, is named by its suffix.
    known = {name: FORMATS[name].suffixes if name in FORMATS else (f".{name}",) for name in offered}
    for name in offered:
        if suffix in known[name] or not suffix:
            return name
    suffixes = dict.fromkeys(each[0] for each in known.values())
    raise ProblemError(
        f"{path} has a suffix that this operation does not offer. "
        f"Use one of {', '.join(suffixes)}, or give {typed(format=offered[-1])} or the like.",
        "format",
    )


def save(path: Path, chunks: Iterable[Chunk]) -> None:
    """Write beside the file's place and then rename. An older file passes on its permissions."""
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:
                stream.writelines(chunks)
        else:
            _replace(path.resolve(), chunks)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ProblemError(
            f"Cannot write {path}: {error.strerror}. Choose another place."
        ) from None


def _replace(target: Path, chunks: Iterable[Chunk]) -> None:
    draft = target.with_name(f".klmodes-{os.urandom(8).hex()}")
    with draft.open("xb") as file:
        try:
            if target.exists():
                inherit_access(target, draft)
            file.writelines(chunks)
            file.flush()
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def inherit_access(old: Path, new: Path) -> None:
    """Give a draft the owner and the permissions of the file that it is to replace."""
    if not os.access(old, os.W_OK):
        raise PermissionError(13, "it is read-only")
    status = old.stat()
    for owner in (status.st_uid, -1):
        try:
            os.chown(new, owner, status.st_gid)
            break
        except OSError:
            continue  # only root may give a file away, and only members may choose its group
    shutil.copymode(old, new)

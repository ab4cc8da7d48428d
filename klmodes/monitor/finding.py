"""The files that paths, folders and patterns stand for just now."""

import glob
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

# Programs give these endings to a file while they write it, and rename it when it is whole.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", ".swp", "~")


class FoundFile(NamedTuple):
    """One state of a file. The links among the folders in its `path` are resolved."""

    path: str
    size: int
    modified_ns: int

    @classmethod
    def at(cls, path: str) -> Self | None:
        """None unless there is a regular file. To open a pipe or a device could block for ever."""
        try:
            status = os.stat(path)  # noqa: PTH116
        except OSError:
            return None
        is_regular = stat.S_ISREG(status.st_mode)
        return cls(path, status.st_size, status.st_mtime_ns) if is_regular else None

    @property
    def stamp(self) -> str:
        """What the log keeps, to tell later whether the file has changed."""
        return f"{self.size}@{self.modified_ns}"


class Finder:
    """`excluded` are the monitor's own files, which may well lie among the data."""

    def __init__(self, paths: Iterable[str], excluded: Iterable[str | os.PathLike[str]]) -> None:
        self._paths = {path: os.path.expanduser(path) for path in paths}  # noqa: PTH111
        self._excluded = {os.path.realpath(each) for each in excluded}
        self._home = Path.cwd()
        self.faults: dict[str, str] = {}
        """Each path or folder that the last search could not use, with the reason."""

    def files(self) -> dict[str, FoundFile]:
        """By path, in the order of their names, which is most often that of time."""
        self.faults = {}
        visited: set[str] = set()
        links = {
            path: is_link
            for given in self._paths
            for match in self._matches(given)
            for path, is_link in self._below(match, visited)
            if path not in self._excluded
        }
        # A link such as latest.fits, to a file that is found anyway, would repeat its rows.
        paths = (
            path
            for path, is_link in links.items()
            if not (is_link and self._is_repeated(os.path.realpath(path), links))
        )
        return {file.path: file for file in map(FoundFile.at, sorted(paths)) if file}

    def _is_repeated(self, target: str, found: dict[str, bool]) -> bool:
        return target in found or target in self._excluded

    def _matches(self, given: str) -> list[Path]:
        path = self._paths[given]
        try:
            mode = (self._home / path).stat().st_mode
        except OSError as error:
            reason = str(error.strerror)
        else:
            if stat.S_ISREG(mode) or stat.S_ISDIR(mode):
                return [self._home / path]
            reason = "It is no regular file or folder"
        names = []
        if glob.escape(path) != path:
            names = glob.glob(path, root_dir=self._home, recursive=True)  # noqa: PTH207
            reason = "No file matches it"
        if not names:
            self.faults[given] = reason
        return [self._home / name for name in names if not name.endswith(_UNFINISHED)]

    def _below(self, place: Path, visited: set[str]) -> Iterator[tuple[str, bool]]:
        """A file, or all that is in a folder. Each comes with whether it is a link."""
        if not os.path.isdir(place):  # noqa: PTH112
            yield str(Path(os.path.realpath(place.parent), place.name)), os.path.islink(place)  # noqa: PTH114
            return
        folders = [str(place)]
        while folders:
            if (folder := os.path.realpath(folders.pop())) in visited:
                continue
            visited.add(folder)
            for entry in self._entries(folder):
                with suppress(OSError):
                    if entry.is_dir():
                        folders.append(entry.path)
                    else:
                        yield entry.path, entry.is_symlink()

    def _entries(self, folder: str) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(folder) as entries:
                return [e for e in entries if e.name[0] != "." and not e.name.endswith(_UNFINISHED)]
        except OSError as error:
            self.faults[folder] = str(error.strerror)
            return []

"""Which files the log lacks, and when each of them is whole and may be taken up.

The folders are listed again and again, since no events arrive from a network file system. What is
found is compared with the log and not with the last listing, so nothing is missed while a folder or
the monitor is away.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from klmodes.monitor.finding import Finder, FoundFile
from klmodes.monitor.pacing import next_turn

_LOOK_SECONDS = 1.0
_LOOKING_SHARE = 0.02
# In units of `settle`: a writer may pause for this long before its file counts as faulty.
_PATIENCE = 5


@dataclass
class Arrival:
    """A file that the log lacks. Times are those of `time.monotonic`."""

    file: FoundFile
    unchanged_since: float
    due: float
    """When it may be taken up. Infinite once it is queued, or with a worker."""
    first_change: float = math.inf
    setbacks: int = 0
    """How often the system, and perhaps not the file, was the cause of a failure."""
    has_row: bool = False


class Intake:
    """Unless `follow` is true, only the files of the first look count."""

    def __init__(self, finder: Finder, settle: float, follow: bool) -> None:
        self._finder, self._settle, self.follow = finder, settle, follow
        self._arrivals: dict[str, Arrival] = {}
        self._queue: deque[Arrival] = deque()
        self.first_files = finder.files()
        self.next_look = -math.inf
        self.left_out: list[str] = []
        """The first files that vanished or kept changing, in a run that does not follow."""

    def __len__(self) -> int:
        """The files that are not done with."""
        return len(self._arrivals)

    def look(self, is_logged: Callable[[FoundFile], bool]) -> None:
        now = time.monotonic()
        arrivals = (self._arrival(file, now) for file in self._files(now) if not is_logged(file))
        self._arrivals = {each.file.path: each for each in arrivals}
        for arrival in self._arrivals.values():
            if arrival.due <= now:
                arrival.due = math.inf
                self._queue.append(arrival)
        soonest = min((each.due for each in self._arrivals.values()), default=math.inf)
        self.next_look = max(next_turn(now, _LOOKING_SHARE), min(soonest, now + _LOOK_SECONDS))

    def has_ready(self) -> bool:
        while self._queue and not self._is_current(self._queue[0]):
            self._queue.popleft()
        return bool(self._queue)

    def take(self) -> Arrival:
        """The next file that is whole, after `has_ready` has said that there is one."""
        return self._queue.popleft()

    def is_unchanged(self, arrival: Arrival) -> bool:
        """Whether what was read of it is still the file. If not, the next look will see that."""
        if self._is_current(arrival) and FoundFile.at(arrival.file.path) == arrival.file:
            return True
        self.put_off(arrival, 0)
        return False

    def seconds_of_doubt(self, arrival: Arrival) -> float:
        """For how much longer a file's fault may only be that its writer has paused."""
        end = arrival.unchanged_since + _PATIENCE * self._settle
        return max(end - time.monotonic(), 0) if self.follow else 0

    def put_off(self, arrival: Arrival, seconds: float) -> None:
        arrival.due = time.monotonic() + seconds

    def finish(self, arrival: Arrival) -> None:
        del self._arrivals[arrival.file.path]

    def _files(self, now: float) -> Iterator[FoundFile]:
        if self.next_look == -math.inf:
            yield from self.first_files.values()
        elif self.follow:
            yield from self._finder.files().values()
        else:
            patience = _PATIENCE * max(self._settle, _LOOK_SECONDS)
            for path, known in self._arrivals.items():
                file = FoundFile.at(path)
                if file and (file == known.file or now < known.first_change + patience):
                    yield file
                else:
                    self.left_out.append(path)

    def _is_current(self, arrival: Arrival) -> bool:
        return self._arrivals.get(arrival.file.path) is arrival

    def _arrival(self, file: FoundFile, now: float) -> Arrival:
        if (known := self._arrivals.get(file.path)) and known.file == file:
            return known
        # A file server's clock may be off, so only the first look trusts the age that it gives.
        age = max(time.time() - file.modified_ns / 1e9, 0) if self.next_look == -math.inf else 0
        first_change = min(known.first_change, now) if known else math.inf
        return Arrival(file, now - age, now - age + self._settle, first_change)

"""Starting the service's own child processes."""

import asyncio
import os
from collections.abc import Callable

from precompute.children import python_command

# Its own process group keeps a signal to the service's group from cutting short work that the
# service means to finish. A session would too, but Linux shares the cores equally between
# sessions, whatever their niceness. uvloop passes on inheritable files, such as the listening
# socket of several workers, which would then stay open.
_SET_APART = "import os; os.setpgid(0, 0); os.nice({}); os.closerange(3, 1024)"


async def start_child(
    main: Callable[..., None], *arguments: str, niceness: int
) -> asyncio.subprocess.Process:
    """Run a function of ours, with pipes.

    It must end when its standard input closes, which happens however this process ends.
    """
    return await asyncio.create_subprocess_exec(
        *python_command(main, *arguments, first=_SET_APART.format(niceness)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        limit=2**20,
    )

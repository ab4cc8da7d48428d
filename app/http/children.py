"""Starting the service's own child processes."""

import asyncio
import os
import sys


async def start_child(module: str, *arguments: str) -> asyncio.subprocess.Process:
    """Run a module of ours with pipes. It must end when its standard input closes.

    That happens however this process ends. Its own session keeps a signal to the service's
    process group from cutting short work that the service means to finish.
    """
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", module, *arguments),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=environment,
        start_new_session=True,
        limit=2**20,
    )

"""Starting the service's own child processes."""

import asyncio
import os
import sys

# Its own process group keeps a signal to the service's group from cutting short work that the
# service means to finish. A session would too, but Linux shares the cores equally between
# sessions, whatever their niceness. uvloop passes on inheritable files, such as the listening
# socket of several workers, which would then stay open.
_START = (
    "import importlib, os, sys; os.setpgid(0, 0); os.nice(int(sys.argv[1])); "
    "os.closerange(3, 1024); "
    "importlib.import_module(sys.argv[2]).main(*sys.argv[3:])"
)


async def start_child(module: str, *arguments: str, niceness: int) -> asyncio.subprocess.Process:
    """Run `main` of a module of ours, with pipes.

    It must end when its standard input closes, which happens however this process ends.
    """
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-c", _START, str(niceness), module, *arguments),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=environment,
        limit=2**20,
    )

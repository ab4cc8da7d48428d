"""Turn Zernike coefficients, from Noll term 2 on, into KL coefficients. It needs only NumPy.

python apply_matrix.py http://localhost:8000 'sigma0=0.16&n_modes=5' 120 -80 35 10 -5
"""

import io
import os
import sys
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
from numpy.typing import NDArray


def fetch_matrix(url: str, query: str, max_noll: int) -> NDArray[np.float64]:
    """The matrix [mode, Noll 2 … max_noll]. Fetch it once, and apply it to every frame."""
    request = Request(
        f"{url.rstrip('/')}/v1/matrix?{query}&max_noll={max_noll}&format=npy",
        headers={"X-API-Key": os.environ.get("KLMODES_API_KEY", "")},
    )
    with urlopen(request, timeout=150) as reply:
        return np.asarray(np.load(io.BytesIO(reply.read())))


def main(url: str, query: str, *coefficients: str) -> None:
    try:
        zernike = np.array(coefficients, dtype=float)
        matrix = fetch_matrix(url, query, max_noll=len(zernike) + 1)
    except HTTPError as error:
        # The body is a JSON problem object, whose "detail" says what to change.
        sys.exit(f"{error}\n{error.read().decode()}")
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    np.savetxt(sys.stdout, matrix @ zernike, fmt="%.9g")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(f"usage: {sys.argv[0]} URL QUERY Z2 [Z3 ...]")
    main(*sys.argv[1:])

"""Hand the mode maps to hcipy as a ModeBasis, and save it for `hcipy.read_mode_basis`.

python hcipy_basis.py http://localhost:8000 8 'outer_scale=25&size=64' basis.fits
"""

import io
import os
import sys
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import hcipy
import numpy as np


def fetch_basis(url: str, diameter: float, query: str) -> hcipy.ModeBasis:
    """The modes on hcipy's pupil grid for `diameter` in metres, orthonormal on its lit pixels."""
    request = Request(
        f"{url.rstrip('/')}/v1/maps?diameter={diameter}&{query}&orthonormalize=true&format=npy",
        headers={"X-API-Key": os.environ.get("KLMODES_API_KEY", "")},
    )
    with urlopen(request, timeout=150) as reply:
        cube = np.load(io.BytesIO(reply.read()))
    n_modes, size, _ = cube.shape
    # hcipy's pixels have the same centres, and x runs fastest there too: nothing is flipped.
    grid = hcipy.make_pupil_grid(size, diameter)
    return hcipy.ModeBasis(cube.reshape(n_modes, -1).T.astype(float), grid)


def main(url: str, diameter: str, query: str, path: str) -> None:
    try:
        hcipy.write_mode_basis(fetch_basis(url, float(diameter), query), path)
    except HTTPError as error:
        # The body is a JSON problem object, whose "detail" says what to change.
        sys.exit(f"{error}\n{error.read().decode()}")
    except (OSError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(f"usage: {sys.argv[0]} URL DIAMETER QUERY FILE.fits")
    main(*sys.argv[1:])

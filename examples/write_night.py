"""Write a small night of telemetry into a folder, to try `klmodes monitor` on.

    python examples/write_night.py night              # the last two hours, at once
    python examples/write_night.py night --every 5    # a file every 5 s, for --follow

Each file is 20 s of open-loop slopes of a Shack-Hartmann sensor, in the AOT format. The seeing
wanders about 0.8 arcsec, and the outer scale is 20 m. It needs nothing but an installed klmodes.
"""

import argparse
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aotpy
import numpy as np

DIAMETER, ACROSS, OUTER_SCALE = 4.8, 8, 20
FRAMES, FRAME_RATE, WIND = 2000, 100, 10
WAVELENGTH, ARCSEC = 500e-9, np.pi / 648_000
SIDE, STEP = DIAMETER / ACROSS, WIND / FRAME_RATE

# The subapertures that are lit all but entirely, since a slope is taken over the whole square.
_reach = SIDE * (np.abs(np.arange(ACROSS) - (ACROSS - 1) / 2) + 0.5)
VALID = np.hypot(*np.meshgrid(_reach, _reach)) <= 1.04 * DIAMETER / 2


def slopes(seeing: float, random: np.random.Generator) -> np.ndarray:
    """[frame, (x, y), subaperture] in radians, as the wind blows a von Kármán screen along x."""
    r0, shape = 0.976 * WAVELENGTH / (seeing * ARCSEC), (512, FRAMES)
    fy, fx = np.meshgrid(*(np.fft.fftfreq(n, STEP) for n in shape), indexing="ij", sparse=True)
    spectrum = 0.0229 * r0 ** (-5 / 3) * (fx**2 + fy**2 + OUTER_SCALE**-2) ** (-11 / 6)
    phase = np.fft.fft2(random.standard_normal(shape)) * np.sqrt(spectrum) / STEP
    mean_phase = phase * np.sinc(fx * SIDE) * np.sinc(fy * SIDE)
    tilts = np.array([np.fft.ifft2(1j * WAVELENGTH * f * mean_phase).real for f in (fx, fy)])
    rows, columns = (round(SIDE / STEP) * each for each in np.nonzero(VALID))
    seen = tilts[:, rows, (columns - np.arange(FRAMES)[:, None]) % FRAMES].transpose(1, 0, 2)
    return seen + 0.02 * ARCSEC * random.standard_normal(seen.shape)


def write_record(path: Path, start: datetime, measured: np.ndarray) -> None:
    telescope = aotpy.MainTelescope(
        "Telescope", enclosing_diameter=DIAMETER, obstruction_diameter=0, elevation=90
    )
    clock = aotpy.Time("Frames", frame_numbers=list(range(FRAMES)))
    star = aotpy.NaturalGuideStar("Star")
    indices = np.where(VALID, VALID.cumsum().reshape(VALID.shape) - 1, -1)
    sensor = aotpy.ShackHartmann(
        "Sensor",
        source=star,
        n_valid_subapertures=int(VALID.sum()),
        subaperture_mask=aotpy.Image("Subapertures", indices.astype(np.int16)),
        measurements=aotpy.Image("Slopes", measured.astype(np.float32), "rad", clock),
    )
    mirror = aotpy.TipTiltMirror("Mirror", telescope=telescope)
    loop = aotpy.ControlLoop(
        "Loop",
        input_sensor=sensor,
        commanded_corrector=mirror,
        time=clock,
        framerate=FRAME_RATE,
        closed=False,
    )
    system = aotpy.AOSystem(
        ao_mode="SCAO",
        date_beginning=start,
        main_telescope=telescope,
        sources=[star],
        wavefront_sensors=[sensor],
        wavefront_correctors=[mirror],
        loops=[loop],
    )
    system.write_to_file(path, overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--files", type=int, default=24, help="how many (default: 24)")
    parser.add_argument(
        "--every", type=float, help="seconds to wait after each, which is dated now"
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    random, wander, began = np.random.default_rng(1), 0.0, datetime.now(UTC)
    for left in range(arguments.files, 0, -1):
        start = datetime.now(UTC) if arguments.every else began - timedelta(minutes=5 * left)
        wander = 0.9 * wander + 0.1 * random.standard_normal()
        seeing, path = 0.8 * np.exp(wander), arguments.folder / f"wfs_{start:%Y%m%d_%H%M%S}.fits"
        write_record(path, start.replace(microsecond=0), slopes(seeing, random))
        print(f"{path}: seeing {seeing:.3f} arcsec", flush=True)
        time.sleep(arguments.every or 0)


if __name__ == "__main__":
    main()

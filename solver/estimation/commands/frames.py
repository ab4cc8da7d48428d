"""The frames in which a loop was closed and settled, as its commands show them."""

import math

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.loop.mirror import Commands, Frames, extremes
from solver.estimation.record import row_blocks
from solver.notices import Notice

# A mirror that stands still for so many frames is held, and needs so many more to catch up.
_HELD, _SETTLING = 8, 50
_FEWEST_FRAMES = 50
_MOST_CLIPPED = 0.02


def closed_frames(
    table: Frames, commands: Commands, numbers: Ints, longest_delay: float
) -> tuple[Ints, list[Notice]]:
    """Those of `numbers` whose earlier commands are known too, and warnings about the others."""
    times, before = numbers.astype(float), math.ceil(max(longest_delay, 1))
    is_known = np.all([commands.are_known(times - back) for back in range(before + 1)], axis=0)
    known = numbers[is_known]
    steps, clipped = _steps_and_clipping(table, commands, known)
    is_held = scipy.ndimage.binary_opening(steps == 0, np.ones(_HELD))
    is_open = (
        np.convolve(is_held, np.ones(_SETTLING + 1))[: len(known)] > 0 if len(known) else is_held
    )
    if len(known) > 10 * _SETTLING and steps[:_SETTLING].max() > 1.5 * steps[_SETTLING:].max():
        is_open[: steps.argmax() + _SETTLING] = True
    if (count := np.count_nonzero(~is_open)) < _FEWEST_FRAMES:
        raise InputError(
            f"The commands show a closed loop in {count} of their {len(numbers)} frames, and "
            f"{_FEWEST_FRAMES} are needed. Give a longer record of a mirror that moves, with the "
            "commands of consecutive frames.",
            "data",
        )

    warnings = []
    if (lost := len(numbers) - len(known)) > before:
        text = (
            f"Dropped {lost} of {len(numbers)} frames, whose commands or those before are missing."
        )
        warnings.append(Notice("incomplete_frames", text))
    if is_open.any():
        text = f"Left out {is_open.sum()} frames, in which the loop was open or still closing."
        warnings.append(Notice("loop_open", text))
    if (share := clipped[~is_open].mean()) > _MOST_CLIPPED:
        warnings.append(
            Notice(
                "clipped_commands",
                f"{share:.0%} of the commands lie at the end of an actuator's stroke. The mirror "
                "then makes less than the turbulence, and r0 comes out too large.",
            )
        )
    return known[~is_open], warnings


def _steps_and_clipping(table: Frames, commands: Commands, times: Ints) -> tuple[Floats, Floats]:
    """[frame]: the size of the mirror's step, and the share of actuators that stay at a limit."""
    low, high = extremes(table)
    moves = high > low
    steps, clipped = np.zeros((2, len(times)))
    for rows in row_blocks(len(times), table.shape[1]):
        now, before = (commands.at((times[rows] - back).astype(float)) for back in (0, 1))
        steps[rows] = np.linalg.norm(now - before, axis=1)
        stays = (now == before) & ((now == low) | (now == high)) & moves
        clipped[rows] = stays.sum(axis=1) / max(moves.sum(), 1)
    return steps, clipped

"""The mirror of a closed loop, from the parts `commands` and `interaction`."""

from collections.abc import Callable

import numpy as np

from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.units import interaction_factor
from klmodes.read.arrays import Array
from klmodes.read.images import Image
from solver.estimation.loop.identify import Mirror
from solver.spelling import part, typed

LOOP_PARTS = ("commands", "interaction")
LOOP_PARAMETERS = ("delay", "command_sign", "command_lag")


def is_closed(given: Given) -> bool:
    """Whether the query describes a closed loop. What that description lacks is noted."""
    if not any(name in given for name in LOOP_PARTS):
        given.ignore(*LOOP_PARAMETERS, reason=f"without {part('commands')}")
        return False
    for name in (*LOOP_PARTS, "delay"):
        if name not in given:
            note_missing(given, name)
    return True


def note_missing(given: Given, name: str) -> None:
    wanted = {
        "commands": f"the mirror's commands [frame, actuator] as {part('commands')}",
        "interaction": f"the interaction matrix as {part('interaction')}",
        "delay": "the frames from a measurement to the action of the command made from it, as in "
        + typed(delay=2.5),
    }
    given.lacks(name, wanted[name])


def read_commands(given: Given) -> Image:
    return given.image("commands", 2, names=["command", "dm", "voltages", "positions"])


def read_interaction(given: Given) -> Image:
    return given.image("interaction", 2, 3, names=["interaction_matrix", "im", "imat"])


def given_mirror(
    given: Given,
    data_units: list[str],
    rows: Callable[[Array], Array] = np.asarray,
    flat: Callable[[Array, int], Array] = lambda matrix, _: matrix,
) -> Mirror:
    """`rows` picks the commands of the frames that were kept. `flat` makes the interaction matrix
    two-dimensional, given the number of actuators.
    """
    commands, interaction = read_commands(given), read_interaction(given)
    table = rows(commands.values)
    matrix = flat(interaction.values, table.shape[1])
    factor = interaction_factor(commands, interaction, data_units)
    return mirror_of(given, table, matrix * np.float64(factor))


def mirror_of(
    given: Given, commands: Array, interaction: Array, delay: float | None = None, name: str = ""
) -> Mirror:
    conventions = given["command_sign"], given["command_lag"]
    return Mirror(commands, interaction, given.get("delay", delay), *conventions, name)


def frames_first(commands: Array, n_frames: int) -> Array:
    """A table that is [actuator, frame] is turned round."""
    return commands.T if len(commands) != n_frames == commands.shape[1] else commands


def plain(image: Image) -> Array:
    """One of the two parts beside an AOT file's other half, whose unit it must already have."""
    return image.in_unit("") if image.is_quantity else image.values

"""What is read of a pyramid's loop, and of commands that have no slopes beside them."""

import aotpy
import numpy as np
import pytest

from klmodes.limits import Limits
from klmodes.read.formats import recording_or_source
from tests.aot_files import run, system, written

FRAMES = 40
COMMANDS = run().commands[:FRAMES]
N_ACTUATORS = COMMANDS.shape[1]
RANDOM = np.random.default_rng(0)
INFLUENCE, PUPIL = RANDOM.random((N_ACTUATORS, 8, 8)), np.eye(8, dtype=np.uint8)


def read(night, **options):
    return recording_or_source(written(night), None, Limits(), **options)


@pytest.fixture
def night():
    night = system(FRAMES)
    night.main_telescope.pupil_mask = aotpy.Image("Pupil", PUPIL.copy())
    loop = night.loops[0]
    loop.commanded_corrector.influence_function = aotpy.Image("Influence", INFLUENCE.copy(), "m")
    loop.time_filter_num = aotpy.Image("Gain", np.array([[0.5]]))
    loop.time_filter_den = aotpy.Image("Leak", np.array([[1, -0.99]]))
    return night


def with_pyramid(night, signals):
    loop, (_, dimensions, count) = night.loops[0], signals.shape
    loop.input_sensor = aotpy.Pyramid(
        "Pyramid",
        source=loop.input_sensor.source,
        n_sides=4,
        dimensions=dimensions,
        n_valid_subapertures=count,
        measurements=aotpy.Image("Signals", signals.copy()),
        optical_gain=aotpy.Image("Optical gain", np.array([0.6, 0.4])),
    )
    loop.interaction_matrix = aotpy.Image(
        "IM", RANDOM.normal(size=(count, dimensions, N_ACTUATORS))
    )
    return loop


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_a_pyramid_s_signals_line_up_with_its_interaction_matrix(night, dimensions):
    loop = with_pyramid(night, np.zeros((FRAMES, dimensions, 7)))
    loop.input_sensor.measurements.data = np.einsum(
        "sda,fa->fds", loop.interaction_matrix.data, COMMANDS
    )
    found = read(night)
    (mirror,) = found.correctors
    np.testing.assert_allclose(found.slopes, mirror.commands @ mirror.interaction.T)
    assert (found.is_pyramid, found.has_slopes, found.warnings) == (True, True, ())
    assert found.controller.optical_gain == (0.4, 0.6)
    assert found.controller.denominators.tolist() == [[1, -0.99]]
    assert np.array_equal(found.mirror.influence, INFLUENCE)
    assert np.array_equal(found.mirror.pupil, PUPIL)


def test_a_file_as_papyrus_writes_it_gives_what_it_has(night):
    loop = with_pyramid(night, RANDOM.normal(size=(FRAMES, 2, 7)))
    loop.time = loop.framerate = loop.delay = loop.time_filter_den = loop.commands.unit = None
    loop.time_filter_num.data = np.array([0.3])
    loop.input_sensor.detector = aotpy.Detector("Camera", frame_rate=1500.0)
    mirror = loop.commanded_corrector
    mirror.influence_function = None
    mirror.actuator_coordinates = [aotpy.Coordinates(n, -n) for n in np.arange(N_ACTUATORS) / 8]
    found = read(night)
    assert (found.frame_rate, found.controller.numerators.tolist()) == (1500, [[0.3]])
    assert found.mirror.positions[4].tolist() == [0.5, -0.5]
    assert found.mirror.influence is found.mirror.metres_per_unit is None
    assert found.controller.denominators is found.correctors[0].delay is None


@pytest.mark.parametrize("fault", ["absent", "zero", "NaN", "a pyramid on other frames"])
def test_without_usable_slopes_the_frames_are_those_of_the_commands(night, fault):
    sensor = night.loops[0].input_sensor
    if fault == "absent":
        sensor.measurements = None
    elif fault in ("zero", "NaN"):
        sensor.measurements.data[:] = 0 if fault == "zero" else np.nan
    else:
        with_pyramid(night, RANDOM.normal(size=(5, 2, 7)))
    found = read(night)
    assert (found.has_slopes, found.slopes.shape, found.frame_rate) == (False, (FRAMES, 0), 250)
    assert np.array_equal(found.correctors[0].commands, COMMANDS)
    assert (found.mirror.metres_per_unit, found.warnings) == (1, ())


def test_beside_sound_slopes_the_mirror_is_read_only_on_demand(night):
    assert read(night).mirror is None
    night.loops[0].input_sensor.measurements.unit = None
    assert read(night).mirror is not None
    night.loops[0].input_sensor.measurements.unit = "rad"
    night.loops[0].commanded_corrector.influence_function.data = INFLUENCE[0]
    found = read(night, with_mirror=True)
    assert (found.has_slopes, found.mirror.influence, found.warnings) == (True, None, ())
    assert found.controller.numerators.tolist() == [[0.5]]


@pytest.mark.parametrize(
    ("commands", "functions", "metres"),
    [("microns", None, 1e-6), ("V", "um/V", 1e-6), (None, "nm", 1e-9), ("V", None, None)],
)
def test_the_units_of_commands_and_functions_give_metres_of_surface(
    night, commands, functions, metres
):
    loop = night.loops[0]
    loop.commands.unit, loop.commanded_corrector.influence_function.unit = commands, functions
    assert read(night, with_mirror=True).mirror.metres_per_unit == pytest.approx(metres)

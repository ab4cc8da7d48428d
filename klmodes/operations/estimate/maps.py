"""Maps of the phase, frame by frame."""

from klmodes.errors import ProblemError
from klmodes.operations.estimate.closed_loop import LOOP_PARAMETERS, LOOP_PARTS
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, noise_of, sensor_terms
from klmodes.operations.estimate.memory import reserve_for_maps
from klmodes.operations.estimate.prepared import prepared
from klmodes.operations.estimate.units import image_phase_scale
from klmodes.read.reading import Reading, shorten
from klmodes.read.size import shape_text
from solver.estimation.sensors import lit_pixels, map_sensor
from solver.spelling import part


def map_input(given: Given) -> EstimateInput:
    given.refuse(*LOOP_PARTS, reason="is for slopes or a series. Give open-loop maps")
    given.takes_only("wavelength", "mask", of="phase maps")
    given.ignore(*LOOP_PARAMETERS, reason="on phase maps")
    diameter = given.diameter()
    with given.reading():
        image = given.image("data", 3, names=["screens", "maps", "phase", "opd"])
    scale = image_phase_scale(given, image)
    given.require_complete()

    cube, mask, guessed = given.with_gaps(image.values), given.mask(), tuple[str, ...]()
    if mask is None:
        mask = lit_pixels(cube)
        if cube.shape[0] == cube.shape[1] != cube.shape[2]:
            given.warn(
                "axes_guessed",
                f"The cube is {shape_text(cube.shape)}, and was read as [frame, y, x]. If the "
                f"frames run along its last axis, give {part('mask')}, or move that axis first.",
            )
    elif cube.shape[1:] != mask.shape == cube.shape[:2]:
        cube = cube.transpose(2, 0, 1)
        guessed = ("The frames were taken to run along the last axis.",)
    elif cube.shape[1:] != mask.shape:
        raise ProblemError(
            f"The maps are {shape_text(cube.shape)} as [frame, y, x], but the mask is "
            f"{shape_text(mask.shape)}. Give both on the same pixels.",
            "mask",
        )
    reserve_for_maps(given, mask.shape)
    sensor = prepared(map_sensor, mask)
    return EstimateInput(
        sensor=sensor,
        values=cube,
        scale=scale,
        noise=noise_of(given, mask.size, "pixels in a map"),
        fit=sensor_terms(given, sensor),
        read=Reading(
            image.format,
            shorten(image.name, 200) or None,
            len(cube),
            int((mask > 0).sum()),
            f"{shape_text(mask.shape)} pixels, of which {(mask > 0).sum()} are lit",
            unit=shorten(image.unit) or None,
            guessed=guessed,
        ),
        kind="maps",
        diameter=diameter,
    )

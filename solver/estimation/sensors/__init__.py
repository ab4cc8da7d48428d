"""Whatever measures the phase linearly: Zernike terms, slopes, phase maps, or any other modes."""

from solver.estimation.sensors.base import Sensor
from solver.estimation.sensors.maps import lit_pixels, map_sensor
from solver.estimation.sensors.own_modes import mode_sensor
from solver.estimation.sensors.reconstructor import reconstructor_sensor
from solver.estimation.sensors.slopes import slope_sensor
from solver.estimation.sensors.zernike import zernike_sensor

__all__ = [
    "Sensor",
    "lit_pixels",
    "map_sensor",
    "mode_sensor",
    "reconstructor_sensor",
    "slope_sensor",
    "zernike_sensor",
]

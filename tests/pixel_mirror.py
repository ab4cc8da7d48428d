"""A small lopsided pupil and a mirror on it, in which any flip or transposition would show."""

import numpy as np

from solver import phase_structure_function

SCALE, PITCH = 0.1, 0.4
TURBULENCE = {"outer_scale": 10, "r0": 0.2}
QUERY = TURBULENCE | {"pixel_scale": SCALE}

Y, X = (np.indices((14, 18)) - np.array([6.5, 8.5])[:, None, None]) * SCALE
MASK = np.clip(3 - 3 * np.hypot(X / 0.95, Y / 0.75), 0, 1) * (np.hypot(X - 0.3, Y - 0.2) > 0.15)
MASK = np.round(MASK * 255) / 255
LIT = MASK > 0
POSITIONS = np.array([(x, y) for y in np.arange(4) - 1.4 for x in np.arange(5) - 1.9]) * PITCH
CUBE = np.array([0.15 ** (((X - x) ** 2 + (Y - y) ** 2) / PITCH**2) for x, y in POSITIONS])


def covariance_of(maps, mask=MASK):
    """The mean products of maps, and the covariance of their coefficients, by the dense sums."""
    weights, points = (mask / mask.sum()).ravel(), (X + 1j * Y).ravel()
    structure = phase_structure_function(abs(points[:, None] - points), 0.2, 10)
    rows = maps.reshape(len(maps), -1)
    return (rows * weights) @ rows.T, (rows * weights) @ structure @ (rows * weights).T / -2

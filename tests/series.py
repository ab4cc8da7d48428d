"""Independent frames of Zernike terms from a known atmosphere, for tests that need some file."""

import numpy as np

from solver import zernike_covariance

NM_PER_RAD = 500 / (2 * np.pi)


def frames_in_nm(count, seed):
    """[frame, Noll 2 to 36] on a clear 8 m pupil, for r0 = 0.15 m and L0 = 25 m."""
    covariance = zernike_covariance(0.16) * (8 / 0.15) ** (5 / 3) * NM_PER_RAD**2
    return np.random.default_rng(seed).multivariate_normal(np.zeros(35), covariance, count)


def write_csv(path, count=500, seed=10):
    header = ",".join(f"Z{noll}" for noll in range(2, 37))
    np.savetxt(path, frames_in_nm(count, seed), "%.2f", ",", header=header, comments="")
    return path

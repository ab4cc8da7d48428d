"""The reference values of tests/data, and how far a set of modes is from them."""

import csv
import json
import math
from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"
APPENDIX = list(csv.DictReader((DATA / "appendix.csv").read_text().splitlines()))
APPENDIX_SIGMA0 = sorted({float(row["sigma0"]) for row in APPENDIX})
CASES = [json.loads(line) for line in (DATA / "modes.jsonl").read_text().splitlines()]


def place(modes, q, p):
    return np.flatnonzero((modes.m == q) & (modes.p == p))[0]


def appendix_error(modes):
    """The largest absolute difference from the appendix's rows at this σ0."""
    errors = []
    for row in (row for row in APPENDIX if float(row["sigma0"]) == modes.sigma0):
        q, p, n = int(row["q"]), int(row["p"]), int(row["n"])
        sign = -1 if (modes.sigma0, q, p) == (1, 3, 2) else 1
        mode = place(modes, q, p)
        coefficient = modes.coefficients[mode, (n - (q or 2)) // 2] / math.sqrt(math.pi)
        errors.append(abs(sign * coefficient - float(row["coefficient"])))
        errors.append(abs(modes.eigenvalues[mode] - float(row["eigenvalue"])))
    return max(errors)


def case_errors(modes, wanted):
    """The largest relative error of an eigenvalue, and absolute error of a coefficient."""
    rows = [place(modes, mode["q"], mode["p"]) for mode in wanted]
    eigenvalues = modes.eigenvalues[rows] / [mode["eigenvalue"] for mode in wanted]
    coefficients = padded(modes.coefficients[rows], 24)[:, :24]
    truth = [mode["coefficients"] for mode in wanted]
    return np.abs(eigenvalues - 1).max(), np.abs(coefficients - truth).max()


def padded(coefficients, width):
    return np.pad(coefficients, ((0, 0), (0, max(0, width - coefficients.shape[1]))))


def differences(modes, truth):
    """As `case_errors`, between two results for the same modes in the same order."""
    assert np.array_equal(modes.m, truth.m)
    assert np.array_equal(modes.p, truth.p)
    width = max(modes.coefficients.shape[1], truth.coefficients.shape[1])
    return (
        np.abs(modes.eigenvalues / truth.eigenvalues - 1).max(),
        np.abs(padded(modes.coefficients, width) - padded(truth.coefficients, width)).max(),
    )

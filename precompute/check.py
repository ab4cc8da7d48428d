"""Measuring a written grid against the solver, between its nodes."""

import numpy as np

from precompute.errors import GridError
from precompute.interpolate import interpolate_coefficients, interpolate_eigenvalues
from precompute.journal import Journal
from precompute.lines import stack_padded
from precompute.plan import Plan
from precompute.reader import GridAccuracy, GridFile

_PROMISED_EIGENVALUE_ERROR = 1e-6
_PROMISED_COEFFICIENT_ERROR = 1e-5


def measure_accuracy(file: GridFile, plan: Plan, journal: Journal) -> GridAccuracy:
    """Compare every stored mode at the check points. Raises GridError if a promise is missed."""
    checks = plan.check_lines()
    journal.solve(checks)
    rows = np.arange(len(file.terms))
    eigenvalue_errors, coefficient_errors = [], []
    for line in checks:
        truth = journal[line]
        for node, sigma0 in enumerate(line.sigma0):
            eigenvalues = interpolate_eigenvalues(file, file.log_eigenvalues, sigma0, line.epsilon)
            found = interpolate_coefficients(file, rows, sigma0, line.epsilon).astype(np.float32)
            pair = stack_padded([found, truth.coefficients[node]])
            eigenvalue_errors.append(np.abs(eigenvalues / truth.eigenvalues[node] - 1).max())
            coefficient_errors.append(np.abs(pair[0] - pair[1]).max())
    eigenvalue_error = float(np.max(eigenvalue_errors))
    solver_error = max(journal[line].error for line in [*plan.lines(), *checks])
    accuracy = GridAccuracy(
        check_points=len(eigenvalue_errors),
        eigenvalue_error=eigenvalue_error,
        coefficient_error=float(np.max(coefficient_errors)),
        # The check points sample the peaks of the error, and do not hit every one.
        error_estimate=3 * eigenvalue_error + 2 * solver_error,
    )
    if not (
        accuracy.error_estimate <= _PROMISED_EIGENVALUE_ERROR
        and accuracy.coefficient_error <= _PROMISED_COEFFICIENT_ERROR
    ):
        raise GridError(
            f"The grid misses the promised accuracy: eigenvalues may be off by "
            f"{accuracy.error_estimate:.1e} and coefficients are off by "
            f"{accuracy.coefficient_error:.1e}. Narrow the ranges in the spec."
        )
    return accuracy

"""The former name of `inputs`."""

from klmodes.operations.estimate.inputs import EstimateInput, chosen_terms

Measurements = EstimateInput

__all__ = ["Measurements", "chosen_terms"]

"""The bounds on one request, which the operator can change."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limits:
    """Each field has a setting of the same name: `max_terms` is KLMODES_MAX_TERMS."""

    max_body_bytes: int = 256 * 2**20
    max_values: int = 32_000_000
    max_text_values: int = 4_000_000
    max_terms: int = 2000
    max_batch_queries: int = 1000
    max_batch_modes: int = 100_000

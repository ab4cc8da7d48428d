"""The bounds on one request, which the operator can change."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limits:
    """Each field has a setting of the same name: `max_terms` is KLMODES_MAX_TERMS.

    The defaults are those of the service, which many people share.
    """

    max_body_bytes: int = 256 * 2**20
    max_values: int = 34_000_000
    max_text_values: int = 4_000_000
    max_terms: int = 2000
    max_batch_queries: int = 1000
    max_batch_modes: int = 100_000
    max_seconds: float = 60
    max_memory_bytes: int = 3 * 2**29


# The command and the library have the machine to themselves. These only catch a slip of the hand.
OWN_MACHINE = Limits(
    max_body_bytes=16 * 2**30,
    max_values=2_000_000_000,
    max_text_values=200_000_000,
    max_terms=10_000,
    max_batch_queries=1_000_000,
    max_batch_modes=100_000_000,
    max_seconds=86_400,
    max_memory_bytes=2**40,
)

from contextlib import ExitStack
from itertools import permutations

import pytest
import scipy.linalg  # noqa: F401  (so that its BLAS is limited too)
from threadpoolctl import ThreadpoolController

from solver.threads import BlasThreads

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    (count,) = {each["num_threads"] for each in BLAS.info()}
    return count


@pytest.mark.parametrize("order", list(permutations([1, 2, 4])))
def test_the_lowest_limit_holds_and_the_last_to_end_restores_the_program_s(order):
    shared, held = BlasThreads(), {limit: ExitStack() for limit in (2, 1, 4)}
    with BLAS.limit(limits=3):
        for limit, stack in held.items():
            stack.enter_context(shared.limited(limit))
        for limit in order:
            assert (threads(), shared.own()) == (min(held), 3)
            held.pop(limit).close()
        assert threads() == 3


def test_a_setting_that_the_program_makes_during_a_call_is_kept():
    with BLAS.limit(limits=3):
        with BlasThreads().limited(1):
            BLAS.limit(limits=2)
        assert threads() == 2

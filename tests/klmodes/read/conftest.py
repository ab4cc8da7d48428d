import gc
from contextlib import nullcontext

import pytest

from klmodes.read.stored import pieces


@pytest.fixture(scope="module")
def without_children():
    """Decode in this process, since a fork costs far more than a small file does.

    This is for tests of what sound files mean. Those of formats, damage and limits need the child.
    """
    gc.freeze()  # so that the collection below need not look at all that pytest holds
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "isolated", lambda title, work, *_: nullcontext(work))
        yield
    gc.collect()  # closes the files that a child would have taken with it
    gc.unfreeze()

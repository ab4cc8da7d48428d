"""Arrow's threads must not take the address space that the reading child needs for the table."""

import numpy as np
import pandas as pd

from klmodes.limits import Limits
from klmodes.read import Layout, read_terms


def test_a_feather_file_of_30_mb_is_read_within_the_services_limits(tmp_path):
    values = np.random.default_rng(0).random((187_500, 20))
    pd.DataFrame(values, columns=[f"Z{j}" for j in range(2, 22)]).to_feather(tmp_path / "long")
    assert np.array_equal(read_terms(tmp_path / "long", Layout(), Limits()).values, values)

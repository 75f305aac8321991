import numpy as np
import pytest
from helpers.samples import T0

from supersky import InputError, Setup
from supersky.constants import DAY


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"segments": []}, "empty"),
        ({"segments": [T0, T0 + DAY]}, "shape"),
        ({"segments": [[T0, T0 + DAY], [T0, T0 - 1]]}, "segment 2: the end"),
        ({"segments": [[T0, np.nan]]}, "finite"),
        ({"segments": [[5e9, 5.0001e9]]}, "outside the ephemeris"),
        ({"segments": [[T0, T0 + 500 * DAY]]}, "limit"),
        ({"detectors": ["X1"]}, "unknown detector 'X1'"),
        ({"detectors": ["l1", "L1"]}, "repeated"),
        ({"weights": [1, 2]}, "one weight"),
        ({"weights": [-1]}, "positive"),
        ({"ref_time": np.nan}, "reference time"),
    ],
)
def test_bad_setups_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Setup(**{"segments": [[T0, T0 + DAY]], **arguments})

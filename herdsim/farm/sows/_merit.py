"""What each sow's litters say of her next ones."""

import numpy as np
import pandas as pd

from herdsim.animals import PASSING, PERMANENT, Litter, filter_records, litter_effects


def judged(litters: pd.DataFrame, litter: Litter, above: pd.Series) -> pd.DataFrame:
    """Filter each sow's litters. `above` is what farm and trend add to the curve, for each of them.

    Adds `expected` of an average sow, the `forecast` with its `variance` before the litter, and the
    means of her `permanent` and `passing` effects after it. All are in piglets.
    """
    parity = litters["parity"].to_numpy()
    expected = np.array([litter.mean(each) for each in range(parity.max() + 1)])[parity] + above.to_numpy()
    found = filter_records(
        litter_effects(litter),
        litters["born"].to_numpy() - expected,
        first=litters["sow"].diff().ne(0).to_numpy(),
        elapsed=np.diff(parity, prepend=0),
    )
    return litters.assign(
        expected=expected,
        forecast=expected + found.forecast[:, 0],
        variance=found.forecast_variance[:, 0],
        permanent=found.mean[:, PERMANENT, 0],
        passing=found.mean[:, PASSING, 0],
    )

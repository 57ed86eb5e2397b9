"""The Python peers, each making m completed frames with 10 cycles on one thread."""

import numpy as np
import pandas as pd
from miceforest import ImputationKernel
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from statsmodels.imputation.mice import MICEData

CYCLES = 10


def scikit_learn(data: pd.DataFrame, m: int) -> list[pd.DataFrame]:
    """With draws from the posterior, and told to skip complete columns, which makes it faster than its default."""
    settings = {"sample_posterior": True, "max_iter": CYCLES, "skip_complete": True}
    return [
        IterativeImputer(**settings, random_state=i).set_output(transform="pandas").fit_transform(data)
        for i in range(m)
    ]


def statsmodels(data: pd.DataFrame, m: int) -> list[pd.DataFrame]:
    """One chain, set up once, with an imputation taken every 10 cycles."""
    chain = MICEData(data.rename(columns=lambda name: name.replace(".", "_")), k_pmm=5)
    return [chain.update_all(CYCLES) or chain.data.copy() for _ in range(m)]


def miceforest(data: pd.DataFrame, m: int) -> list[pd.DataFrame]:
    kernel = ImputationKernel(data.astype(np.float64), num_datasets=m, random_state=0)
    kernel.mice(CYCLES, num_threads=1)
    return [kernel.complete_data(i) for i in range(m)]

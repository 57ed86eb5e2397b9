"""Bias and coverage of every imputation method, on synthetic data that are missing at random.

Run with `make coverage`. A method meets the mark if each term's bias is under 0.2 SE and its coverage is from 93 to 97%.
Among so many terms one can miss by chance, so a method that misses is run again on fresh data sets, and both are shown.
It exits with 1 if any row misses.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import mi_howmany as mh
from tools.tables import markdown

ROWS = 300
Rng = np.random.Generator


def lost(score: np.ndarray, rng: Rng, slope: float = 1) -> np.ndarray:
    """About 30% of the rows. Each SD of `score` adds `slope` to the log odds of being among them."""
    return rng.random(ROWS) < 1 / (1 + np.exp(1 - slope * (score - score.mean()) / score.std()))


def numbers(rng: Rng, slope: float = 1) -> pd.DataFrame:
    """y loses values by z; x loses them by y where y was kept, and otherwise by z."""
    z = rng.normal(size=ROWS)
    x = 0.5 * z + rng.normal(size=ROWS)
    y = 0.5 * x + 0.5 * z + rng.normal(size=ROWS)
    no_y = lost(z, rng, slope)
    no_x = lost(np.where(no_y, z, y), rng, slope)
    return pd.DataFrame({"z": z, "x": np.where(no_x, np.nan, x), "y": np.where(no_y, np.nan, y)})


def category(levels: int) -> Callable[[Rng], pd.DataFrame]:
    """A categorical predictor that loses values by the outcome."""

    def make(rng: Rng) -> pd.DataFrame:
        z = rng.normal(size=ROWS)
        code = (np.outer(z, [0, 0.7, -0.5][:levels]) + rng.gumbel(size=(ROWS, levels))).argmax(axis=1)
        y = np.array([0, 1, -0.5])[code] + 0.5 * z + rng.normal(size=ROWS)
        group = pd.Categorical.from_codes(np.where(lost(y, rng), -1, code), list("abc")[:levels])
        return pd.DataFrame({"z": z, "g": group, "y": y})

    return make


def stages(rng: Rng) -> pd.DataFrame:
    """An outcome of four ordered stages, with proportional odds, that loses values by x."""
    x, z = rng.normal(size=(2, ROWS))
    code = np.digitize(0.8 * x - 0.5 * z + rng.logistic(size=ROWS), [-1, 0, 1.5])
    stage = pd.Categorical.from_codes(np.where(lost(x, rng), -1, code), list("abcd"), ordered=True)
    return pd.DataFrame({"x": x, "z": z, "stage": stage})


def classes(rng: Rng) -> pd.DataFrame:
    """A skewed outcome that loses values by class."""
    code = rng.integers(3, size=ROWS)
    y = np.array([0, 1, -0.5])[code] + rng.gamma(4, 0.5, ROWS) - 2
    return pd.DataFrame({"g": np.array(list("abc"))[code], "y": np.where(lost(code, rng), np.nan, y)})


@dataclass(frozen=True)
class Scenario:
    make: Callable[[Rng], pd.DataFrame]
    imputer: object
    formula: str
    truth: tuple[float, ...]
    family: str = "linear"


SCENARIOS = {
    "MICE, norm": Scenario(numbers, mh.MICE(methods="norm"), "y ~ x + z", (0, 0.5, 0.5)),
    "MICE, pmm": Scenario(numbers, mh.MICE(), "y ~ x + z", (0, 0.5, 0.5)),
    "MICE, pmm, half the slope": Scenario(partial(numbers, slope=0.5), mh.MICE(), "y ~ x + z", (0, 0.5, 0.5)),
    "MICE, logistic": Scenario(category(2), mh.MICE(), "y ~ g + z", (0, 1, 0.5)),
    "MICE, multinomial": Scenario(category(3), mh.MICE(), "y ~ g + z", (0, 1, -0.5, 0.5)),
    "MICE, ordinal": Scenario(stages, mh.MICE(), "I(stage > 'b') ~ x + z", (0, 0.8, -0.5), "logistic"),
    "hot deck": Scenario(classes, mh.HotDeck(by="g"), "y ~ g", (0, 1, -0.5)),
    "EMB, numbers": Scenario(numbers, mh.EMB(), "y ~ x + z", (0, 0.5, 0.5)),
    "EMB, a category": Scenario(category(3), mh.EMB(), "y ~ g + z", (0, 1, -0.5, 0.5)),
}


def one_study(scenario: Scenario, seed: int, m: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=mh.ImputationWarning):
        imputations = mh.impute(scenario.make(rng), m, imputer=scenario.imputer, rng=rng, progress=False)
        table = mh.pool(imputations, model=scenario.formula, family=scenario.family).table
    covered = (table.ci_low < scenario.truth) & (table.ci_high > scenario.truth)
    return pd.DataFrame({"error": table.estimate - scenario.truth, "se": table.std_error, "covered": covered})


def study(scenario: Scenario, seeds: range, m: int, n_jobs: int = 1) -> pd.DataFrame:
    """For each term: the bias in SEs, the mean SE over the real SD, and the coverage of 95% intervals."""
    runs = Parallel(n_jobs)(delayed(one_study)(scenario, seed, m) for seed in seeds)
    by_term = pd.concat(runs).groupby("term", sort=False)
    sd = by_term.error.std()
    return pd.DataFrame(
        {
            "bias": by_term.error.mean() / sd,
            "se_ratio": by_term.se.mean() / sd,
            "coverage": by_term.covered.mean(),
        }
    )


def main() -> int:
    rows, passed = [], True
    for name, scenario in SCENARIOS.items():
        for seeds in (range(1000), range(1000, 5000)):
            found = study(scenario, seeds, m=20, n_jobs=-1)
            bias = found.bias.abs().max()
            met = bias < 0.2 and found.coverage.between(0.93, 0.97).all()
            ratios = f"{found.se_ratio.min():.2f} to {found.se_ratio.max():.2f}"
            coverage = f"{100 * found.coverage.min():.1f} to {found.coverage.max():.1%}"
            rows.append(
                [name, f"{len(seeds):,}", f"{bias:.2f}", ratios, coverage, "yes" if met else "**no**"]
            )
            if met:
                break
            passed = False
    head = [
        "method",
        "data sets",
        "largest bias, in SEs",
        "reported SE over real SD",
        "coverage",
        "meets the mark",
    ]
    print(markdown(head, rows))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())

"""How many imputations each procedure takes, and how much its standard errors really vary.

Run with `make procedures`. Imputations are drawn with replacement from real pools, or are synthetic.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import mi_howmany as mh
from mi_howmany.planning.recommend import Target
from mi_howmany.planning.sequential import sequential_needs, stopping_point
from mi_howmany.pooling.rubin import moments, total_variance
from tools.tables import markdown

POOLS = Path(__file__).parents[1] / "tests" / "reference" / "pools"
PILOT = 20


@dataclass(frozen=True)
class Source:
    """Draws m estimates and variances. `std_error` is what endless imputations would give."""

    draw: Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
    std_error: np.ndarray | float = 1.0


def real(name: str) -> Source:
    wide = pd.read_csv(POOLS / f"{name}.csv.gz").pivot(index="imputation", columns="term")
    fits = np.array([wide["estimate"], wide["std_error"] ** 2])
    endless = np.sqrt(fits[1].mean(axis=0) + fits[0].var(axis=0))
    return Source(lambda rng, m: tuple(fits[:, rng.integers(fits.shape[1], size=m)]), endless)


def synthetic(gamma: float, *, tail_df: float | None = None, within_cv: float = 0) -> Source:
    """Normal estimates, or t ones; with a constant within variance, or a gamma-distributed one."""

    def draw(rng: np.random.Generator, m: int) -> tuple[np.ndarray, np.ndarray]:
        size = (m, 1)
        q = rng.standard_t(tail_df, size) * np.sqrt(1 - 2 / tail_df) if tail_df else rng.normal(size=size)
        u = rng.gamma(within_cv**-2, within_cv**2, size) if within_cv else np.ones(size)
        return np.sqrt(gamma) * q, (1 - gamma) * u

    return Source(draw)


def one_run(source: Source, cv: float, seed: int) -> list[np.ndarray]:
    """For each procedure, its M and then its standard errors."""
    rng = np.random.default_rng(seed)
    q, u = source.draw(rng, int(0.5 / cv**2) + 2)  # the most that two stages can ask for
    pilot = mh.pool(estimates=q[:PILOT], std_errors=np.sqrt(u[:PILOT]))
    terms, target = pilot.table.index, Target("cv", cv)
    while (sequential := stopping_point(sequential_needs(q, u, terms, target), PILOT)) is None:
        q, u = (np.concatenate(both) for both in zip((q, u), source.draw(rng, len(q)), strict=True))
    stops = max(PILOT, mh.how_many_imputations(pilot, cv=cv).m), sequential
    return [np.append(m, np.sqrt(total_variance(*moments(q[:m], u[:m])[1:], m))) for m in stops]


def study(source: Source, cv: float, replications: int) -> pd.DataFrame:
    """For each procedure: the mean M, and the worst term's real CV, with its simulation error, and bias."""
    runs = np.array([one_run(source, cv, seed) for seed in range(replications)])
    se = runs[..., 1:] / source.std_error
    real_cv, squares = se.std(axis=0, ddof=1) / se.mean(axis=0), (se - se.mean(axis=0)) ** 2
    error = squares.std(axis=0) / np.sqrt(replications) / (2 * real_cv)
    bias, worst = se.mean(axis=0) - 1, real_cv.argmax(axis=1)
    columns = {"m": runs[..., 0].mean(axis=0), "cv": real_cv.max(axis=1), "cv_error": error[[0, 1], worst]}
    return pd.DataFrame(
        columns | {"bias": bias[[0, 1], np.abs(bias).argmax(axis=1)]}, ["two-stage", "sequential"]
    )


def sources() -> dict[str, Source]:
    return {
        **{name: real(name) for name in ("airquality_linear", "freetrade_linear", "nhanes2_logistic")},
        **{f"normal, γ = {gamma}": synthetic(gamma) for gamma in (0.1, 0.3, 0.5, 0.7, 0.9)},
        "t on 8 df, γ = 0.3": synthetic(0.3, tail_df=8),
        "t on 8 df, γ = 0.6": synthetic(0.6, tail_df=8),
        "t on 5 df, γ = 0.6": synthetic(0.6, tail_df=5),
        "unsteady U, γ = 0.3": synthetic(0.3, within_cv=0.7),
    }


def _cells(row: pd.Series, cv: float) -> list[str]:
    missed = row.cv > cv + 2 * row.cv_error
    return [f"{row.m:,.0f}", f"**{row.cv:.4f}**" if missed else f"{row.cv:.4f}", f"{row.bias:+.1%}"]


def main() -> None:
    header = [
        "estimates",
        "two-stage M",
        "its CV",
        "its bias",
        "sequential M",
        "its CV",
        "its bias",
        "saving",
    ]
    for cv in (0.05, 0.02):
        found = Parallel(-1)(delayed(study)(source, cv, 4000) for source in sources().values())
        rows = [
            [name, *_cells(t.iloc[0], cv), *_cells(t.iloc[1], cv), f"{1 - t.m.iloc[1] / t.m.iloc[0]:.0%}"]
            for name, t in zip(sources(), found, strict=True)
        ]
        print(
            f"Target CV {cv}; bold is over it by more than two simulation errors.\n\n{markdown(header, rows)}"
        )


if __name__ == "__main__":
    main()

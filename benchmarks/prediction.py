"""Forecasts, imputation and regression on the public series, beside the plainest alternatives.

Usage: python benchmarks/prediction.py FOLDER [--write]
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import COLLECTIONS
from scipy.stats import multivariate_normal
from sklearn.covariance import GraphicalLassoCV
from sklearn.linear_model import Ridge
from sklearn.metrics import matthews_corrcoef
from tables import DOCS, markdown, replace_block, show

from tagm import TAGM, TAGMRegressor

PAGE = Path(__file__).with_name("prediction.md")
FITTED_SHARE, MOST_ORDER, ORIGINS, CONTEXT = 0.7, 8, 150, 300
REGRESSED_SERIES = 2  # Of each collection.


def collections(folder: Path) -> Iterator[tuple[str, list[np.ndarray]]]:
    def read(file: Path) -> np.ndarray:
        table = pd.read_csv(file).drop(columns="label", errors="ignore").select_dtypes("number")
        # The alternatives cannot take gaps, and the errors need a truth.
        table = table.loc[:, table.isna().mean() < 0.5].dropna()
        return table.loc[:, table[: int(FITTED_SHARE * len(table))].std() > 0].to_numpy(float)

    for each in sorted(path for path in folder.iterdir() if path.is_dir()):
        files = sorted(each.glob("*.csv.gz"))
        if each.name == "unlabelled":
            wanted = (file for file in files if not file.name.startswith("tennessee"))
            yield from ((file.name.removesuffix(".csv.gz"), [read(file)]) for file in wanted)
        elif each.name in COLLECTIONS and (wide := [X for X in map(read, files) if X[0].size > 1]):
            yield each.name, wide


def with_past(X: np.ndarray, order: int) -> np.ndarray:
    """`[x[t-1], ..., x[t-order], 1]` for each row from `order` on."""
    pasts = (X[order - lag : len(X) - lag] for lag in range(1, order + 1))
    return np.column_stack([*pasts, np.ones(len(X) - order)])


def var_forecasts(X: np.ndarray, split: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One and ten steps ahead for the rows from `split` on, and their log-densities."""
    d, fits = X.shape[1], []
    most = max(min(MOST_ORDER, split // (3 * d)), 1)
    for order in range(1, most + 1):
        past, rows = with_past(X[most - order : split], order), X[most:split]
        weights = np.linalg.lstsq(past, rows)[0]
        noise = np.cov((rows - past @ weights).T, bias=True)
        bic = np.linalg.slogdet(noise)[1] + np.log(len(rows)) * weights.size / len(rows)
        fits.append((bic, order, weights, noise))
    _, order, weights, noise = min(fits, key=lambda fit: fit[0])
    past, steps = with_past(X, order)[split - order :], []
    for _ in range(10):
        steps.append(past @ weights)
        past = np.c_[steps[-1], past[:, : d * (order - 1)], past[:, -1]]
    density = multivariate_normal(cov=noise + 1e-12 * np.eye(d), allow_singular=True)
    return steps[0], steps[-1][:-9], density.logpdf(X[split:] - steps[0])


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def forecasting(model: TAGM, X: np.ndarray, split: int) -> dict[str, float]:
    one, ten, log_densities = var_forecasts(X, split)
    later, error = X[split:], rms(model.backtest(X).mean[split:] - X[split:])
    origins = np.unique(np.linspace(split, len(X) - 1, ORIGINS).astype(int))
    low, high = np.transpose(
        [model.forecast(X[max(t - CONTEXT, 0) : t]).quantile([0.05, 0.95])[:, 0] for t in origins],
        (1, 0, 2),
    )
    return {
        "one step, over the VAR": error / rms(one - later),
        "ten steps, over the VAR": (
            rms(model.backtest(X, 10).mean[split + 9 :] - later[9:]) / rms(ten - later[9:])
        ),
        "one step, over the last value": error / rms(X[split - 1 : -1] - later),
        "nats a cell over the VAR": np.mean(model.score_samples(X)[split:] - log_densities)
        / X.shape[1],
        "cover of 90% intervals": np.mean((low <= X[origins]) & (X[origins] <= high)),
    }


def imputing(model: TAGM, X: np.ndarray) -> dict[str, float]:
    rng, runs = np.random.default_rng(0), np.zeros(X.shape, bool)
    for column in runs.T:
        for first in rng.integers(1, max(len(X) - 51, 2), max(len(X) // 500, 1)):
            column[first : first + 50] = True
    found = {}
    for name, hidden in (("single cells", rng.random(X.shape) < 0.1), ("runs of 50", runs)):
        gappy = pd.DataFrame(np.where(hidden, np.nan, X))
        line = gappy.interpolate(limit_direction="both").to_numpy()
        found[f"{name}, over interpolation"] = rms(model.impute(gappy.to_numpy()) - X) / rms(
            line - X
        )
    return found


def regressing(X: np.ndarray, split: int) -> float:
    ratios = []
    for target in sorted({0, X.shape[1] // 2, X.shape[1] - 1}):
        inputs, y = np.delete(X, target, axis=1), X[:, target]
        ours, ridge = (
            rms(each.fit(inputs[:split], y[:split]).predict(inputs[split:]) - y[split:])
            for each in (TAGMRegressor(random_state=0), Ridge())
        )
        ratios.append(ours / ridge)
    return float(np.mean(ratios))


def describing(model: TAGM, X: np.ndarray) -> dict[str, float]:
    """The largest gaps, as shares, between what the model says and its own path."""
    stays = model.segments(X).groupby("state")["n_rows"].mean()
    spreads = np.array([X[model.labels_ == state].std(axis=0) for state in stays.index])
    said = np.sqrt(np.einsum("kii->ki", model.covariances_))[stays.index]
    expected = 1 / (1 - model.transmat_.diagonal()[stays.index]) if len(stays) > 1 else stays
    return {
        "worst stay, off by": np.max(np.abs(expected / stays - 1)),
        "median sd, off by": np.median(np.abs(said / np.maximum(spreads, 1e-12) - 1)),
    }


def scores(X: np.ndarray, regress: bool) -> dict[str, float]:
    split = int(FITTED_SHARE * len(X))
    X = (X - X[:split].mean(axis=0)) / X[:split].std(axis=0)
    model = TAGM(random_state=0).fit(X[:split])
    found = forecasting(model, X, split) | imputing(model, X[split:]) | describing(model, X[:split])
    return found | {"regressor, over ridge": regressing(X, split) if regress else np.nan}


def graphs(folder: Path) -> pd.DataFrame:
    found = {}
    for file in sorted((folder / "graph_netsim").glob("*.csv.gz")):
        X, name = pd.read_csv(file), file.name.removesuffix(".csv.gz")
        edges = pd.read_csv(file.with_name(f"{name}.edges.csv")).iloc[:, :2].astype(str).to_numpy()
        true = np.zeros((X.shape[1],) * 2, bool)
        true[tuple(X.columns.get_indexer(ends) for ends in edges.T)] = True
        pairs, partial = np.triu_indices(len(true), 1), np.linalg.inv(np.corrcoef(X.T))
        partial /= np.sqrt(np.outer(partial.diagonal(), partial.diagonal()))
        guesses = {
            "tagm, one state": TAGM(1).fit(X).precisions_[0] != 0,
            "graphical lasso, cross-validated": GraphicalLassoCV().fit(X / X.std()).precision_ != 0,
            "partial correlations over 2 / sqrt(N)": np.abs(partial) > 2 / np.sqrt(len(X)),
        }
        found[name] = {
            k: matthews_corrcoef((true | true.T)[pairs], g[pairs]) for k, g in guesses.items()
        }
    table = pd.DataFrame(found)
    return table.assign(mean=table.mean(axis=1)).rename_axis("method")


def report(name: str, table: pd.DataFrame, page: Path = PAGE) -> None:
    text = table.map(
        lambda value: "over 100" if value > 100 else f"{value + 0:.2f}".replace("-0.00", "0.00")
    )
    show(name, text)
    if "--write" in sys.argv:
        replace_block(page, name, markdown(text))


def main() -> None:
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    report("netsim", graphs(folder), DOCS / "comparisons.md")
    table = pd.DataFrame(
        {
            name: pd.DataFrame(scores(X, n < REGRESSED_SERIES) for n, X in enumerate(series)).mean()
            for name, series in collections(folder)
        }
    ).T
    table.loc["**median**"] = table.median()
    table = table.rename_axis("collection")
    report("forecasts", table.iloc[:, :5])
    report("gaps and regression", table.iloc[:, [5, 6, 9]])
    report(
        "descriptions", table.iloc[:-1, 7:9].agg(["median", "max"]).rename_axis("over collections")
    )


if __name__ == "__main__":
    main()

"""Forecasts a day or more ahead, and of risk, beside the plainest alternatives and two peers.

Usage: python benchmarks/forecasts.py FOLDER [--write] [--no-peers]
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from tables import DOCS, markdown, replace_block, show

from tagm import TAGM

ORIGINS, MSTL_CYCLES = 150, 8
RISK_YEARS, RISK_ROWS, CRASH = range(2008, 2023, 3), 2_000, slice("2020-02-24", "2020-04-15")
WITH_PEERS = "--no-peers" not in sys.argv


class Case(NamedTuple):
    X: pd.DataFrame
    n_fitted: int
    tested: range
    horizon: int
    seasons: list[int]
    inputs: list[str] | None = None


def cases(folder: Path) -> dict[str, Case]:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / "forecasts" / f"{name}.csv.gz", index_col=0, parse_dates=True)

    def split(X: pd.DataFrame) -> tuple[pd.DataFrame, int, range]:
        return X, int(0.7 * len(X)), range(int(0.7 * len(X)), len(X))

    bikes, rates = read("bikes"), pd.read_csv(folder / "forecasts" / "exchange_rate.csv.gz")
    return {
        "ETTh1": Case(read("ETTh1"), 8_640, range(11_520, 14_400), 96, [24]),
        "bikes": Case(*split(bikes.iloc[:, :2]), 24, [24, 168]),
        "bikes, with inputs": Case(*split(bikes), 24, [24, 168], list(bikes.columns[2:])),
        "exchange_rate": Case(*split(rates), 96, [1]),
    }


def mstl(past: np.ndarray, horizon: int, seasons: list[int]) -> np.ndarray:
    from statsforecast.models import MSTL

    rows = past[-max(MSTL_CYCLES * seasons[-1], 672) :]
    return np.transpose([MSTL(seasons).forecast(column, horizon)["mean"] for column in rows.T])


def scores(case: Case) -> dict[str, float]:
    """Mean squared errors of standardised columns."""
    X, n_fitted, tested, horizon, seasons, inputs = case
    model, cells = (
        TAGM(inputs=inputs, random_state=0).fit(X[:n_fitted]),
        X.drop(columns=inputs or []),
    )
    cells, future = cells.to_numpy(float), X if inputs else None
    scale = cells[:n_fitted].std(axis=0, ddof=1)
    origins = np.linspace(tested.start, tested.stop - horizon, ORIGINS).astype(int)
    actual = np.array([cells[at : at + horizon] for at in origins])

    def error(forecasts: object) -> float:
        return float((((np.array(forecasts) - actual) / scale) ** 2).mean())

    made = [model.forecast(X[:at], horizon, future=future) for at in origins]
    low, high = np.swapaxes([each.quantile([0.05, 0.95]) for each in made], 0, 1)
    steps = np.arange(horizon) % seasons[0] - seasons[0]
    squares = [
        ((model.backtest(X[: tested.stop], step).mean - cells[: tested.stop]) / scale)[
            tested.start + step - 1 : tested.stop - horizon + step
        ]
        ** 2
        for step in range(1, horizon + 1)
    ]
    has_mstl = WITH_PEERS and seasons[0] > 1 and not inputs
    return {
        "rows ahead": horizon,
        "tagm": error([each.mean for each in made]),
        "on all origins": float(np.mean(squares)),
        "seasonal naive": error([cells[at + steps] for at in origins]),
        "MSTL": error([mstl(cells[:at], horizon, seasons) for at in origins])
        if has_mstl
        else np.nan,
        "cover of 90% intervals": float(((low <= actual) & (actual <= high)).mean()),
    }


def risks(returns: pd.DataFrame, year: int) -> dict[str, pd.DataFrame]:
    """Each model's variance and 1% quantile of an equal-weighted portfolio, for three years."""
    past, later = returns[: str(year - 1)][-RISK_ROWS:], returns[str(year) : str(year + 2)]
    X, weights = pd.concat([past, later]), np.full(returns.shape[1], 1 / returns.shape[1])
    own = TAGM(random_state=0).fit(past).backtest(X).combine(weights)
    portfolio = X @ weights
    average = np.r_[np.nan, lfilter([0.06], [1, -0.94], portfolio**2)[:-1]]
    found = {
        "tagm": (own.covariance[:, 0, 0], own.quantile(0.01)[:, 0]),
        "exponential average, 0.94": (average, -2.326 * average**0.5),
    }
    if WITH_PEERS:
        from arch import arch_model

        garch = arch_model(100 * portfolio, dist="t")
        fit = garch.fit(last_obs=len(past), disp="off")
        variances = fit.forecast(start=0).variance.shift().to_numpy()[:, 0] / 1e4
        standard = garch.distribution.ppf(0.01, fit.params[["nu"]])
        found["GARCH(1, 1)-t"] = variances, fit.params["mu"] / 100 + standard * variances**0.5
    return {
        name: pd.DataFrame({"r": portfolio, "v": variances, "q": quantiles})[len(past) :]
        for name, (variances, quantiles) in found.items()
    }


def risk_table(folder: Path) -> pd.DataFrame:
    file = folder / "unlabelled" / "sp500_20_returns.csv.gz"
    returns = pd.read_csv(file, index_col=0, parse_dates=True)
    spans, rows = [risks(returns, year) for year in RISK_YEARS], {}
    for name in spans[0]:
        days = pd.concat([each[name] for each in spans])
        rows[name] = {
            "mean of log v + r²/v": f"{(np.log(days.v) + days.r**2 / days.v).mean():.3f}",
            "days under the 1% quantile": f"{(days.r < days.q).mean():.2%}",
            "volatility in spring 2020": f"{(252 * days.v[CRASH].mean()) ** 0.5:.0%}",
        }
    return pd.DataFrame(rows).T.rename_axis("model")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = Path(sys.argv[1])
    demand = pd.DataFrame({name: scores(case) for name, case in cases(data).items()}).T
    demand = demand.map(lambda x: "" if np.isnan(x) else f"{x:.0f}" if x > 9 else f"{x:.3f}")
    for page, table in ("demand", demand.rename_axis("series")), ("market-risk", risk_table(data)):
        show(page, table)
        if "--write" in sys.argv:
            replace_block(DOCS / f"{page}.md", "errors", markdown(table))

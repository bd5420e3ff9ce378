"""The real series that the demo uses."""

from importlib.resources import files

import pandas as pd


def load_us_macro() -> pd.DataFrame:
    """US quarterly growth rates in percent, from 1959 Q2 to 2009 Q3, indexed by date.

    Growth is 100 times the change in the logarithm. `interest_rate` and `unemployment` are rates
    already, so they are changes in percentage points.

    The data are in the public domain. They come from the Federal Reserve Bank of St. Louis (FRED)
    and the US Bureau of Labor Statistics, as compiled by Skipper Seabold for statsmodels.

    Returns
    -------
    DataFrame of shape (202, 9)
        A row for each quarter, and a column for each indicator.
    """
    with (files(__package__) / "us_macro.csv").open() as file:
        return pd.read_csv(file, index_col="date", parse_dates=True)

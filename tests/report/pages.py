import html
import re

import pandas as pd

from tagm._report import render_report


def page_of(model, X, **options):
    given = X if isinstance(X, list) else [X]
    sequences = [each if isinstance(each, pd.DataFrame) else pd.DataFrame(each) for each in given]
    defaults = {"title": "data.csv", "notices": [], "command": "tagm fit data.csv"}
    return render_report(model, sequences, **(defaults | options))


def words_of(page):
    """What a reader sees, with single spaces."""
    body = page.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())

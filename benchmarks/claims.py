"""Measure the paper's claims against other packages, and redraw docs/images/comparisons.png.

Usage: python benchmarks/claims.py [--data FOLDER] [--seeds 3] [--write]
"""

import argparse
import time
from functools import partial
from pathlib import Path

import claims_planted
import claims_prediction
import claims_variants
import pandas as pd
from claims_planted import SWEEPS
from claims_prediction import LAGGED, RIVALS
from matplotlib.figure import Figure
from tables import DOCS, losses, machine, markdown, mean_table, replace_block, show

PAGE = Path(__file__).with_name("planted.md")
PLOT = DOCS / "images" / "comparisons.png"
SCORE_MARGIN = 0.01
ERROR_MARGIN = 0.001
AXIS_LABELS = {
    "n_rows": "rows, N",
    "n_variables": "variables, d",
    "n_states": "states, K",
    "separation": "separation of the means",
    "transition_rows": "rows in a blend (stay = 0.99)",
}
# Okabe and Ito's colours, and a marker each so that the lines differ in grey too.
STYLES = {
    "tagm": ("#000000", "o"),
    "k-means": ("#999999", "v"),
    "Gaussian mixture": ("#E69F00", "^"),
    "hmmlearn": ("#0072B2", "s"),
    "fast-ticc": ("#D55E00", "D"),
    "jumpmodels": ("#009E73", "x"),
}


def draw(scores: pd.DataFrame) -> None:
    means = scores.groupby("case").mean()
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    *panels, key = figure.subplots(2, 3, sharey=True).flat
    for ax, (knob, cases) in zip(panels, SWEEPS.items(), strict=True):
        for name, (colour, marker) in STYLES.items():
            weight = {"linewidth": 2.2, "zorder": 3} if name == "tagm" else {"linewidth": 1.2}
            values = means.loc[[str(case) for case in cases], name].to_numpy()
            ax.plot(values, color=colour, marker=marker, markersize=5, label=name, **weight)
        ax.set_xticks(range(len(cases)), [f"{getattr(case, knob):,}" for case in cases])
        ax.set(xlabel=AXIS_LABELS[knob], ylim=(-0.05, 1.05))
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", alpha=0.3)
    figure.supylabel("adjusted Rand index", fontsize="medium")
    key.axis("off")
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(PLOT, dpi=110)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="adds the S&P returns")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--write", action="store_true", help=f"update {PAGE.name}")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    if options.data and not claims_prediction.returns_file(options.data).exists():
        parser.error(f"{claims_prediction.returns_file(options.data)} does not exist")
    if options.write and not options.data:
        parser.error("--write needs --data, or the page would lose the S&P returns")
    return options


def main() -> None:
    options, start, blocks = parse(), time.perf_counter(), {}

    def report(name: str, title: str, table: pd.DataFrame) -> None:
        show(title, table)
        blocks[name] = markdown(table)

    clustering = claims_planted.clustering(options.seeds)
    report("clustering", "Clustering: adjusted Rand index", mean_table(clustering))
    draw(clustering)

    graphs = claims_planted.graphs(options.seeds)
    report("graphs", "The graph at each time: Matthews correlation", mean_table(graphs))

    errors = claims_prediction.planted(options.seeds)
    if options.data:
        errors = pd.concat([errors, claims_prediction.returns(options.data, options.seeds)])
    report("prediction", "One-step prediction: root mean squared error", mean_table(errors, 3))

    report("memory", "MemTAGM", mean_table(claims_variants.memory(options.seeds), 3))
    report("incremental", "IncTAGM", mean_table(claims_variants.incremental(options.seeds), 3))

    error_losses = partial(losses, rivals=RIVALS, margin=ERROR_MARGIN, digits=3, sign=-1)
    lost = {
        "clustering": losses(clustering, clustering.columns, SCORE_MARGIN),
        "graph": losses(graphs, graphs.columns, SCORE_MARGIN),
        "prediction": error_losses(errors),
        "prediction with `lags=1`": error_losses(errors.assign(tagm=errors[LAGGED])),
    }
    report("planted losses", "Where tagm loses", pd.concat(lost, names=["task"]).droplevel(1))

    versions = machine("tagm", "scikit-learn", "hmmlearn", "fast-ticc", "jumpmodels", "regain")
    seconds = time.perf_counter() - start
    blocks["claims run"] = (
        f"`claims.py --seeds {options.seeds}` took {seconds:.0f} s on {versions}."
    )
    print(f"\n{blocks['claims run']}")
    if options.write:
        for name, text in blocks.items():
            replace_block(PAGE, name, text)


if __name__ == "__main__":
    main()

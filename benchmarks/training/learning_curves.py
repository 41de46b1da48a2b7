"""Plot the validation metric after each epoch, for every model in some results files of experiments.

python -m benchmarks.training.learning_curves results/medium-budget/pictures-retrieval.json \
    results/medium-budget/accuracy.json --out results/medium-budget/learning-curves.png
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from semodem.research.reporting.experiment_results import Part, read_experiment_results
from semodem.research.reporting.quantities import QUANTITIES
from semodem.support.files import check_output_file


def learning_curves(part: Part) -> dict[str, tuple[float, ...]]:
    """By label. Where a curve has a model for each SNR, each model gets that SNR in its label."""
    curves = {}
    for curve in part.curves:
        for model, point in zip(curve.models, curve.points, strict=False):
            suffix = f": {point.snr_db:g} dB" if len(curve.models) > 1 else ""
            if model.validation:
                curves[curve.label + suffix] = model.validation
    return curves


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    parts = [part for path in arguments.results for part in read_experiment_results(path).parts]
    figure = Figure(figsize=(8, 3.2 * len(parts)), layout="constrained")
    for part, axes in zip(parts, figure.subplots(len(parts), squeeze=False)[:, 0], strict=True):
        quantity = QUANTITIES[part.panels[0].y]
        for label, values in learning_curves(part).items():
            scaled = [quantity.scale * value for value in values]
            axes.plot(range(1, len(values) + 1), scaled, ".-", label=label)
            print(f"{part.title}, {label}:", *map(quantity.text, values))
        axes.set(xlabel="Epoch", ylabel=quantity.title)
        axes.set_title(f"{part.title}: validation split, each scheme on its own training channel", size=10)
        axes.legend(fontsize=8, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        axes.grid(alpha=0.3)
    figure.savefig(arguments.out, dpi=130)

"""Export as one model file that also holds its graphs, so that semodem runs it without PyTorch."""

from pathlib import Path

from semodem.coders import coder_type
from semodem.models.files import write_model
from semodem.research.export.graphs import weightless_graphs
from semodem.research.model import Model
from semodem.support.errors import SemodemError, notice
from semodem.support.files import check_output_file


def export_file(model: Model, path: Path, source: Path) -> list[Path]:
    """Write the model with the same weights, and so the same fingerprint. `source` is never overwritten."""
    trained = model.trained()
    if coder_type(trained.description) is None:
        raise SemodemError(
            f"{model.name} cannot be exported: its scheme {model.recipe.scheme.name!r} sends and receives in "
            "PyTorch. Use the model as it is, with the extra 'research'."
        )
    check_output_file(path, [source])
    if backbone := model.recipe.data.backbone:
        notice(f"The backbone {backbone} is not exported. A sender still needs PyTorch for it.")
    write_model(path, trained.description, trained.weights, graphs=weightless_graphs(model))
    return [path]

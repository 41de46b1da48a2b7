"""The description of a model that `semodem info` prints."""

from importlib.util import find_spec
from pathlib import Path

from semodem.coders import Coder, coder_of, coder_type, make_request, open_coder
from semodem.models.trained import TrainedModel

_SHOWN_SNRS_DB = (-10, -5, 0, 5, 10, 20)
_SHOWN_CLASSES = 30


def model_card(model: TrainedModel, path: Path) -> dict[str, str]:
    """A model's tasks, images, scheme, airtime and training, as a line of text for each heading.

    A scheme that plans in PyTorch shows its airtime only where that is installed.
    """
    description, recipe, coder = model.description, model.description.recipe, None
    if coder_type(description):
        coder = coder_of(model, path)
    elif find_spec("torch"):
        coder = open_coder(path)
    record, (height, width, colours) = description.training, description.shape
    more = len(description.classes) - _SHOWN_CLASSES
    settings = ", ".join(f"{key} = {value}" for key, value in description.settings.items() if key != "name")
    origin = "none: trained from random weights"
    if backbone := recipe.get("data", {}).get("backbone"):
        origin = (
            f"reads the features of the frozen backbone {backbone}, from the extra 'pretrained'. "
            "A receiver needs it only to embed a gallery."
        )
    elif start := recipe.get("training", {}).get("start_from"):
        origin = f"started from {start}"
    training = (
        f"{record.epochs} epochs on {record.images:,} images of {record.data}, "
        f"seed {record.seed}, {record.processor_seconds / 60:.1f} processor minutes "
        f"({record.device}, {record.precision})"
        + (f", through the {record.channel} channel" if record.channel else "")
        + ("" if record.finished else "; unfinished and not calibrated")
    )
    if record.finished and not record.images:
        training, origin = "none", ""
    weights = sum(values.size for values in model.weights.values())
    lines = {
        "Model": f"{description.name} (format {description.format}, fingerprint {model.fingerprint:08x})",
        "About": recipe.get("description", ""),
        "Tasks": ", ".join(recipe["tasks"]),
        "Images": f"{'any size, trained on ' if coder and coder.any_size else ''}{width} x {height}, "
        + ("grey" if colours == 1 else "colour"),
        "Classes": ", ".join(description.classes[:_SHOWN_CLASSES])
        + (f" and {more} more" if more > 0 else ""),
        "Scheme": f"{description.scheme}: {settings}",
        "Network": f"{recipe.get('network', {}).get('name', 'none')}, {weights:,} weights",
        "Symbols": _airtime(coder) if coder else "",
        "Training": training,
        "Pretrained": origin,
    }
    return {title: text for title, text in lines.items() if text}


def _airtime(coder: Coder) -> str:
    counts = {snr: coder.length(make_request(snr, coder.image_shape[:2])) for snr in _SHOWN_SNRS_DB}
    if None in counts.values():
        return "depend on the image"
    listed = ", ".join(f"{count} at {snr_db} dB" for snr_db, count in counts.items())
    return listed + (", unless a number is asked for" if coder.rateless else "")

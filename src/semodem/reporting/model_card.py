"""The description of a model that `semodem info` prints."""

from semodem.link import Link
from semodem.research.model import Model

_SHOWN_SNRS_DB = (-10, -5, 0, 5, 10, 20)
_SHOWN_CLASSES = 30


def model_card(model: Model) -> dict[str, str]:
    """A model's tasks, images, scheme, airtime and training, as a line of text for each heading."""
    description, recipe, link = model.description, model.recipe, Link(model)
    record, (height, width, colours) = description.training, description.shape
    more = len(link.classes) - _SHOWN_CLASSES
    counts = [link.symbol_count(snr_db) for snr_db in _SHOWN_SNRS_DB]
    settings = ", ".join(
        f"{key} = {value}" for key, value in recipe.scheme.settings.model_dump(mode="json").items()
    )
    origin = "none: trained from random weights"
    if recipe.data.backbone:
        origin = (
            f"reads the features of the frozen backbone {recipe.data.backbone}, from the extra 'pretrained'. "
            "A receiver needs it only to embed a gallery."
        )
    elif recipe.training.start_from:
        origin = f"started from {recipe.training.start_from}"
    lines = {
        "Model": f"{model.name} (format {description.format}, fingerprint {link.fingerprint:08x})",
        "About": recipe.description,
        "Tasks": ", ".join(task.name for task in recipe.tasks),
        "Images": f"{'any size, trained on ' if link.any_size else ''}{width} x {height}, "
        + ("grey" if colours == 1 else "colour"),
        "Classes": ", ".join(link.classes[:_SHOWN_CLASSES]) + (f" and {more} more" if more > 0 else ""),
        "Scheme": f"{recipe.scheme.name}: {settings}",
        "Network": f"{recipe.network.name}, {sum(part.numel() for part in model.parameters()):,} parameters",
        "Symbols": "depend on the image"
        if None in counts
        else ", ".join(
            f"{count} at {snr_db} dB" for count, snr_db in zip(counts, _SHOWN_SNRS_DB, strict=True)
        )
        + (", unless a number is asked for" if link.rateless else ""),
        "Training": f"{record.epochs} epochs on {record.images:,} images of {record.data}, "
        f"seed {record.seed}, {record.processor_seconds / 60:.1f} processor minutes "
        f"({record.device}, {record.precision})"
        + ("" if record.finished else "; unfinished and not calibrated"),
        "Pretrained": origin,
    }
    return {title: text for title, text in lines.items() if text}

"""`semodem train`: train a model from a recipe."""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Assignments, Data, Device
from semodem.support.catalogue import recipe_path
from semodem.support.files import check_output_file
from semodem.support.text import printable


def train(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help="A shipped name or a TOML file.")],
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="The model file; by default RECIPE.safetensors.")] = None,
    epochs: Annotated[int | None, typer.Option(min=1, help="Overrides the recipe's.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Overrides the recipe's.")] = None,
    assignments: Assignments = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the last checkpoint.")] = False,
    device: Device = "auto",
) -> None:
    """Train a model from a recipe."""
    source = recipe_path(recipe)
    out = out or Path(f"{source.stem}.safetensors")
    check_output_file(out, [source, *([data] if data else [])])

    from semodem.link import training
    from semodem.research.recipes.reading import parse_assignments
    from semodem.research.workers import Workers

    flags = {"training.epochs": epochs, "training.seed": seed}
    settings = parse_assignments(assignments or []) | {
        key: value for key, value in flags.items() if value is not None
    }
    link = training.train(recipe, data, settings=settings, out=out, resume=resume, device=device)
    if Workers.join(device).leads:
        record = link.coder.model.description.training
        print(
            printable(
                f"Wrote {out}: {record.epochs} epochs on {record.images:,} images in {record.seconds:.0f} s."
            )
        )

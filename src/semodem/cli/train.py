"""`semodem train`: train a model from a recipe."""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Assignments, Data, Device
from semodem.support.catalogue import recipe_path
from semodem.support.errors import SemodemError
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
    if (
        out.exists()
        and data
        and out.resolve().is_relative_to(data.resolve())
        and out.suffix != ".safetensors"
    ):
        raise SemodemError(f"{out} is part of the data and would be overwritten. Choose another output.")

    from semodem.research import training
    from semodem.research.data import open_dataset
    from semodem.research.recipes.reading import parse_assignments, read_recipe
    from semodem.research.workers import Workers

    flags = {"training.epochs": epochs, "training.seed": seed}
    overrides = parse_assignments(assignments or []) | {
        key: value for key, value in flags.items() if value is not None
    }
    checked = read_recipe(recipe, overrides)
    if checked.training.start_from:
        check_output_file(out, [Path(checked.training.start_from)])
    if data is None and checked.data.name is None:
        raise SemodemError(f"The recipe {recipe} names no standard data set. Give your images with --data.")
    workers = Workers.join(device)
    dataset = open_dataset(data, checked.data.name, checked.data.shape)
    record = training.train(checked, dataset, out, resume, workers, show_progress=True).training
    if workers.leads:
        print(
            printable(
                f"Wrote {out}: {record.epochs} epochs on {record.images:,} images in {record.seconds:.0f} s."
            )
        )

"""Generate the Python reference from the docstrings of the public names. `make docs` runs this."""

import argparse
import warnings
from pathlib import Path

import pdoc
import pdoc.render

import semodem
import semodem.phy

MODULES = (semodem, semodem.phy)


def build(out: Path) -> None:
    """Write one page for each of MODULES. A warning from pdoc, such as an unresolved name, is an error."""
    for module in MODULES:
        # Names are imported on first use, and pdoc sees only those that a module already holds.
        vars(module).update({name: getattr(module, name) for name in module.__all__})
    warnings.filterwarnings("error", module="pdoc")
    pdoc.render.configure(docformat="google", show_source=False, footer_text=f"semodem {semodem.__version__}")
    pdoc.pdoc(*(module.__name__ for module in MODULES), output_directory=out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/reference"), help="the folder to write")
    out = parser.parse_args().out
    build(out)
    print(f"Open {out / 'index.html'} in a browser.")

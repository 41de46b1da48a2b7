"""`python -m semodem.research.export [NAME...]` writes the graphs of shipped models; by default, of all."""

import sys

from semodem.models.files import write_graphs
from semodem.models.zoo import graphs_path
from semodem.research.export.graphs import weightless_graphs
from semodem.research.storage import load_model
from semodem.support.catalogue import shipped_models

if __name__ == "__main__":
    for name in sys.argv[1:] or shipped_models():
        model, path = load_model(shipped_models()[name]), graphs_path(name)
        write_graphs(path, weightless_graphs(model), model.trained().fingerprint)
        print(f"Wrote {path.name} ({path.stat().st_size / 1000:,.0f} kB)")

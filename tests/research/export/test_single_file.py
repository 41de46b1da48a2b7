import json
import subprocess
import sys

import numpy as np
import pytest
import safetensors
import safetensors.numpy
from sample_data import make_images
from tiny import untrained_model

import semodem
from semodem.coders import make_request, open_coder
from semodem.research.export.single_file import export_file
from semodem.research.schemes import SCHEMES
from semodem.research.storage import load_model, save_model
from semodem.schemes import Bsec

WITHOUT_PYTORCH = """
import json, sys
sys.modules["torch"] = None
import numpy as np
from semodem.coders import make_request, open_coder
coder, request = open_coder(sys.argv[1]), make_request(10, (28, 28), symbols=12)
symbols = coder.send(np.load(sys.argv[2]), request).symbols
got = coder.receive(symbols, np.full((len(symbols), 1), 10, np.float32), request)
print(json.dumps([coder.fingerprint, got.probabilities.tolist()]))
"""


@pytest.fixture(scope="module")
def exported(progressive_file, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "mine.safetensors"
    return export_file(load_model(progressive_file), path, progressive_file)[0]


def run_without_pytorch(model, pixels, folder):
    np.save(folder / "pixels.npy", pixels)
    command = [sys.executable, "-c", WITHOUT_PYTORCH, model, folder / "pixels.npy"]
    return subprocess.run(command, capture_output=True, text=True)


def test_an_exported_model_is_the_same_model_without_pytorch(progressive_file, exported, tmp_path):
    pixels, link = make_images(4, (28, 28, 1))[0], semodem.load(progressive_file)
    outcome = run_without_pytorch(exported, pixels, tmp_path)
    assert outcome.returncode == 0, outcome.stderr
    fingerprint, probabilities = json.loads(outcome.stdout)
    assert fingerprint == link.fingerprint == semodem.load(exported).fingerprint
    expected = link.receive(link.transmit(pixels, 10, symbols=12).symbols, 10).probabilities
    np.testing.assert_allclose(probabilities, expected, atol=1e-4)


def test_a_model_that_was_not_exported_names_both_cures(progressive_file, tmp_path):
    outcome = run_without_pytorch(progressive_file, np.zeros(1), tmp_path)
    assert "semodem export" in outcome.stderr.splitlines()[-1]
    assert "[research]" in outcome.stderr.splitlines()[-1]


def test_the_command_writes_one_file_and_spares_its_input(cli, tmp_path):
    source = tmp_path / "in.safetensors"
    save_model(untrained_model("mnist-paper", (12, 12, 1), overrides={"network.hidden": [8]}), source)
    assert "also an input" in cli("export", source, "--out", source).err
    assert cli("export", source, "--out", tmp_path / "new" / "out.safetensors").status == 0
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["out.safetensors"]
    assert (tmp_path / "new" / "out.safetensors").stat().st_size < source.stat().st_size + 20_000


@pytest.mark.parametrize("name", ["deepjscc", "derived"])
def test_a_scheme_that_maps_in_pytorch_is_refused(name, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(SCHEMES._registered, "derived", Bsec)
    save_model(untrained_model("mnist-paper", overrides={"scheme": {"name": name}}), tmp_path / "model")
    outcome = cli("export", tmp_path / "model", "--out", tmp_path / "out.safetensors")
    assert (outcome.status, f"'{name}' sends and receives in PyTorch" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda tensors: tensors.update({"graph/encoder": tensors["graph/encoder"][:99]}), "damaged"),
        (lambda tensors: tensors.pop("scheme.norm.running_var"), "damaged"),
        (lambda tensors: tensors.pop("scheme.gains"), "not a whole semodem model"),
    ],
)
def test_a_damaged_export_is_refused(exported, tmp_path, change, message):
    with safetensors.safe_open(exported, "np") as file:
        metadata = file.metadata()
    change(tensors := safetensors.numpy.load_file(exported))
    safetensors.numpy.save_file(tensors, tmp_path / "model", metadata)
    with pytest.raises(semodem.SemodemError, match=message):
        open_coder(tmp_path / "model").send(np.zeros((1, 28, 28, 1), np.uint8), make_request(0, (28, 28)))

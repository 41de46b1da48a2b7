"""Each benchmark runs once on a tiny input: `test_PACKAGE_NAME` runs `benchmarks/PACKAGE/NAME.py`."""

import importlib
import json
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from benchmarking import linear_backbone, main_block, run_benchmark, run_here
from PIL import Image
from sample_data import idx_bytes, write_cifar10, write_idx_set, write_image_folder
from tiny import as_flags

from semodem.demo import photograph as demo_photograph
from semodem.research.coding.coded_qam import NrQam
from semodem.research.coding.transport_qam import TransportQam
from semodem.research.data import fashion_sample
from semodem.waveforms.ofdm import Ssb

ROOT = Path(__file__).parents[1]
BENCHMARKS = {
    f"test_{path.parent.name}_{path.stem}": f"benchmarks.{path.parent.name}.{path.stem}"
    for path in ROOT.glob("benchmarks/*/*.py")
    if main_block(path)
}
OUT = ("--out", "out.json")
CODE_FAMILIES = [(NrQam, []), (TransportQam, ["--transport"])]


def test_every_benchmark_has_a_test():
    assert len(BENCHMARKS) > 40
    assert not BENCHMARKS.keys() - globals().keys()


def test_the_command_of_every_benchmark_is_given():
    pages = [ROOT / "benchmarks" / "README.md", *ROOT.glob("results/*.md")]
    named = {
        name for page in pages for name in re.findall(r"\bbenchmarks\.\w+\.\w+", page.read_text("utf-8"))
    }
    run_by_others = {"benchmarks.phy.first_call", "benchmarks.product.calls"}
    assert named == set(BENCHMARKS.values()) - run_by_others


@pytest.fixture
def run(request, monkeypatch, tmp_path):
    """`run(*arguments, **constants)` runs the test's benchmark in an empty folder, and gives its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SEMODEM_CACHE", str(tmp_path / "cache"))
    module = importlib.import_module(BENCHMARKS[request.node.originalname])
    return lambda *arguments, **constants: run_benchmark(module, arguments, constants)


def read(name="out.json"):
    return json.loads(Path(name).read_text())


def is_drawn(name):
    with Image.open(name) as picture:
        return len(np.unique(picture.convert("L"))) > 20


@pytest.fixture(scope="module")
def photograph(tmp_path_factory):
    """96 x 64 pixels, alone in its folder."""
    path = tmp_path_factory.mktemp("photographs") / "coffee.png"
    Image.open(demo_photograph.PHOTOGRAPH).resize((96, 64)).save(path)
    return path


@pytest.fixture(scope="module")
def photographs(photograph):
    return photograph.parent


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """For `--data`. The digits and CIFAR-10 are synthetic, so shipped models only know the clothes."""
    folder = tmp_path_factory.mktemp("sets")
    write_idx_set(folder / "mnist", train=100, test=20)
    write_idx_set(folder / "fashion-mnist", train=40, test=0)
    write_cifar10(folder / "cifar10", train=60, test=40)
    test = fashion_sample().test
    for kind, values in (
        ("images-idx3", test.read(np.arange(40))[..., 0]),
        ("labels-idx1", test.labels[:40]),
    ):
        (folder / "fashion-mnist" / f"t10k-{kind}-ubyte").write_bytes(idx_bytes(values))
    return folder


@pytest.fixture
def backbone(monkeypatch):
    for user in ("model", "examples", "training.preparation"):
        monkeypatch.setattr(f"semodem.research.{user}.load_backbone", linear_backbone)


@pytest.fixture(scope="module")
def cifar100(tmp_path_factory):
    """Eight classes, in the layout of a clone of its PNG files."""
    classes = ("apple", "bed", "bee", "bus", "cup", "fox", "oak", "ray")
    return write_image_folder(tmp_path_factory.mktemp("cifar100"), 48, 16, classes=classes, shape=(32, 32, 3))


def test_a_command_is_timed_in_a_process_of_its_own():
    from benchmarks.timing import run_semodem

    printed, cost = run_semodem("--help")
    assert "Usage" in printed
    assert cost["processor_seconds"] > 0
    assert 10 < cost["peak_mb"] < 150  # This process has far more.
    with pytest.raises(SystemExit, match="No such command"):
        run_semodem("frobnicate")


# The physical layer


def test_phy_speed(run, monkeypatch):
    from benchmarks.phy import first_call

    def first_calls(command, env):
        assert command[1:] == [first_call.__file__]
        return run_benchmark(first_call, [], {})

    monkeypatch.setattr("benchmarks.timing.SHORTEST_REPEAT_SECONDS", 0)
    bits = {"LLR_BITS": {16: 960}, "TERNARY_BITS": 960, "MAPPING_BITS": 960, "SYMBOL_BATCHES": (64,)}
    frames = {"WIFI_FRAMES": 4, "ENCODED_FRAMES": 1, "NR_FRAMES": {(100, 200): 4}}
    run(*OUT, "--repeats=1", subprocess=SimpleNamespace(check_output=first_calls), **bits, **frames)
    assert all(row["ratio"] > 0 for row in read()["rows"])
    assert {row["work"].split()[0] for row in read()["rows"]} >= {"Exact", "Ternary,", "802.11n", "5G"}
    assert len(read()["first_call_seconds"]["cold"]) == 6


def test_phy_first_call(run):
    assert min(json.loads(run()).values()) > 0


def test_phy_ldpc_fer(run):
    run("--nr", "--out=.", BATCHES={-1: (1, 1), 3: (1, 2)}, BATCH_FRAMES=2)
    assert [(each["sionna"]["fer"], each["semodem"]["fer"]) for each in read("fer.json")["points"]] == [
        (1, 1),
        (0, 0),
    ]
    assert is_drawn("fer.png")


@pytest.mark.parametrize(("family", "flags"), CODE_FAMILIES)
def test_phy_ldpc_thresholds(run, family, flags):
    cells = {"ORDERS": (4,), "LENGTHS": {family: (240,)}, "RATES": (0.3, 0.5)}
    run(*OUT, *flags, "--frames=20", FEWEST_BITS={family: 0}, **cells)
    ((low, high),) = read()["orders"]["4"]
    assert -300 < low[0] < 0 < high[0] < 300


@pytest.mark.parametrize(("family", "flags"), CODE_FAMILIES)
def test_phy_codec_ldpc_fer(run, family, flags):
    run(*OUT, *flags, "--points=3", "--frames=20", SYMBOLS={family: (32, 200)})
    assert len(read()["points"]) == 3
    assert read()["mean_fer"] < 0.1


def test_phy_constellations(run):
    run(*OUT, DESIGNS=[(16, 5)])
    shipped = read(ROOT / "src/semodem/fec/nr_modes/constellations.json")
    assert sorted(read()["16@5dB"]) == pytest.approx(sorted(shipped["16@5dB"]), abs=40)


def test_phy_nr_thresholds(run):
    cells = {"HIGHEST_RATES": {"qpsk": 13}, "QPSK_RATES": (0.5, 1.05), "SWITCHES": []}
    run(*OUT, "--bits=4000", LENGTHS=(64, 256, 1024), SHORT=2, **cells)
    short, _, long = np.array(read()["gaps_db"])
    assert (long > 0.5).all()
    assert (long < short).all()


def test_phy_nr_modes(run):
    run(*OUT, SNRS_DB=(4,), MESSAGES={1000: 5})
    (row,) = read()["rows"]
    assert (row["messages"], row["lost"]) == (5, 0)
    assert 0.5 < row["share"] < 1


# Radio


def test_radio_accuracy(run, sets):
    run("fashion-mnist-paper", "--data", sets / "fashion-mnist", "--out=.", SNRS_DB=(10,), BATCH=20)
    (point,) = read("accuracy-fashion-mnist-paper.json")["points"]
    assert (point["images"], point["lost"]) == (40, 0)
    assert min(point["ideal"], point["radio"]) > 0.7
    assert is_drawn("accuracy.png")


def test_radio_ofdm_labels(run, sets):
    run("fashion-mnist-paper", "--data", sets / "fashion-mnist", "--out=.", SNRS_DB=(10,), BATCH=20)
    (point,) = read("ofdm-labels-fashion-mnist-paper.json")["points"]
    assert min(point["ideal"], point["radio"]) > 0.7


def test_radio_detection(run):
    run("--out=.", CASES=[(2, 22, (5, -25))], TRIALS=2, NOISE_SAMPLES=100_000)
    assert [case["read"] for case in read("detection.json")["headers"]] == [2, 0]
    assert read("detection.json")["noise"]["frames"] == 0


def test_radio_throughput(run):
    photos = {"PHOTO_MODELS": ("photo",), "PHOTO_SIZE": (48, 32), "PHOTO_SYMBOLS": 1000}
    run("--repeats=1", "--out=.", NOISE=20_000, SMALL_IMAGES=5, **photos)
    cases = read("receive.json")["cases"]
    assert len(cases) == 7
    assert all(case["million_samples_per_cpu_second"][0] > 0 for case in cases.values())


def test_radio_voice(run, photographs):
    conditions = {"CONDITIONS": [("awgn", 15), ("radio", 10)], "SSTV_CONDITIONS": [("awgn", 15)]}
    for scheme in ("photo-2", "avif", "sstv"):
        run(photographs, "--scheme", scheme, "--out=.", SECONDS=3, **conditions)
        assert read(f"voice-{scheme}.json")["points"][0]["psnr_db"]["mean"] > 18
    assert is_drawn("voice.png")


def test_radio_papr(run, photographs):
    run(photographs, "--out=.", SECONDS=3, LIMITS_DB=(4, 30), SNRS_DB=[("mean", 15)])
    clipped, whole = read("papr.json")["points"]
    assert clipped["papr_db"]["mean"] < 6 < whole["papr_db"]["mean"]
    assert 18 < clipped["psnr_db_at_mean_snr_15"]["mean"] < whole["psnr_db_at_mean_snr_15"]["mean"]


def test_radio_repeats(run, photographs):
    run(photographs, "--out=.", SECONDS=3, CHANNELS=[(None, 0)])
    (point,) = read("repeats.json")["points"]
    assert 18 < point["one"]["mean"] < min(point["two"]["mean"], point["doubled"]["mean"])


@pytest.mark.parametrize(("waveform", "channels"), [("room", 1), ("ofdm", 3)])
def test_radio_multipath(run, photographs, waveform, channels):
    small = {"ROOM_SECONDS": 3, "OFDM_SYMBOLS": 1500, "TDL": ["tdl-a"]}
    run(photographs, "--waveform", waveform, "--out=.", **small)
    scores = read(f"multipath-{waveform}.json")["psnr_db"]
    assert [score["mean"] > 18 for score in scores.values()] == [True] * channels


def test_radio_damage(run, photographs):
    from benchmarks.radio.damage import RADIO, ROOM

    mildest = {kind: severities[:1] for kind, severities in (RADIO | ROOM).items()}
    run(photographs, "--out=.", SECONDS=3, SNRS_DB=(15,), RADIO=mildest)
    points = {point["kind"]: point for point in read("damage-ssb.json")["points"]}
    assert points.keys() == {None, *mildest}
    assert points[None]["psnr_db"] > 18
    assert points["sideband"]["mirrored"]


@pytest.mark.parametrize("part", ["awgn", "fading", "quality"])
def test_radio_exchange(run, photographs, part):
    run(photographs, part, "--out", ".", SECONDS=9, AWGN_SNRS_DB=[9], FADING_SNRS_DB=[15], FALLS_DB=[6])
    (point,) = read(f"exchange-{part}.json")["points"]
    assert point["whole"]["count"] == 1
    assert point["seconds"]["max"] <= 9


def test_radio_faint(run, photographs):
    run(photographs, "--snr=-2", "--seconds=4", "--papr=5", "--out=.")
    results = read("faint-ssb-4s-2-papr-5.json")
    assert results["found"] == results["trials"] == 1
    assert results["psnr_db"]["mean"] > 16


def test_radio_listening(run):
    short = {"MINUTE": 48_000, "FRAMES": {"ssb": (Ssb(48_000), None, 1000)}, "COPIES": (1,), "WORDS": ["a"]}
    run("--minutes=1", "--off-air", ROOT / "results/radio/example", "--out=.", **short)
    results = read("listening.json")
    assert [results[kind]["frames"] for kind in ("ssb", "noise", "speech", "tones")] == [2, 0, 0, 0]


def test_radio_fuzz(run):
    """test_fuzz.py has the other targets."""
    printed = run("manifest", "frames", "--seconds=1")
    assert re.fullmatch(r"manifest: .*'refused'.*\nframes: .*'read'.*\n", printed)


# Packets


def test_packets_photographs(run, photographs):
    run(photographs, *OUT, PLANS={(3, 0): [3]}, LINES={(3,): 2})
    means = read()["means"]
    assert means["semodem 3"]["mean"] > 20
    assert means["lead over avif 3"]["mean"] > means["lead over bare 3"]["mean"]


@pytest.mark.usefixtures("backbone")
def test_packets_labels(run, sets):
    run(sets / "cifar10", *OUT, POOL=20, QUERIES=10, PACKET_BYTES=(96,))
    assert read()["features, 96 bytes"]["accuracy"] > 0.8
    assert len(read()["cifar10-paper, 1 of 4 packets"]["accuracy_ci"]) == 2


def test_packets_speed(run, photograph):
    streams = {"spare and damaged": (10, 2000), "unfinished": (10, 2000), "labels": (2, 100)}
    run(photograph, *OUT, CAMERA_SIZE=(96, 64), PACKETS=3, LOSSES=(0,), STREAM_PACKETS=streams)
    assert read()["pack coffee.png, loss 0"]["processor_seconds"] > 0
    assert [read()[f"unpack {name}"]["packets"] for name in streams] == list(map(list, streams.values()))


def test_packets_fuzz(run):
    assert re.search(r"'damaged packets': \d{3}", run("--seconds=0.05"))


# Schemes


def test_schemes_photo(run, photographs):
    run(photographs, *OUT, CONDITIONS=[(10, 24)])
    rows = read()["rows"]
    assert len(rows) == 6
    assert 18 < rows[0]["psnr_db"][0] < rows[-1]["psnr_db"][0]


def test_schemes_photo2(run, photographs):
    from benchmarks.schemes.photo2 import Plan

    plans = {"wide": Plan(24, 1, 13, (1, 13)), "range": Plan(24, 1, 13, (7,), lost_share=0.2)}
    run(photographs, "--scheme", "photo-2", "digital", "--plan=wide", *OUT, PLANS=plans)
    run(photographs, "--scheme=photo", "--plan=range", "--plot=plot.png", *OUT, PLANS=plans)
    quality = {(row["scheme"], row["snr_db"]): row["psnr_db"][0] for row in read()["rows"]}
    assert len(quality) == 5
    assert 18 < quality["photo-2", 1] < quality["photo-2", 13]
    assert 18 < quality["digital", 1] <= quality["digital", 13]
    assert is_drawn("plot.png")


def test_schemes_photo2_validation(run, photographs):
    run(photographs, *OUT, PLANS=[(24, 7, 12)])
    rows = [list(map(float, row.split())) for row in read()["rows"].values()]
    assert [18 < row[0] < row[-1] for row in rows] == [True] * 5
    assert is_drawn("learning-curve.png")


def test_schemes_photo_speed(run, photographs):
    short = partial(run_here, flags={"send": ["--symbols=2000", "--snr=10", "--effort=fast"]})
    run(photographs, *OUT, RUNS=[("photo", "fast", (10, 10))], LARGE_SIZE=(64, 48), run_semodem=short)
    assert read()["rows"][0]["psnr_db"] > 20
    assert [each["size"] for each in read()["commands"]] == [[32, 22], [96, 64], [64, 48], [64, 48]]


def test_schemes_photo_picture(run, photograph, monkeypatch):
    small = {"PHOTOGRAPH": photograph, "SNRS_DB": (-8, 1, 13)}
    for name, value in (small | {"SYMBOLS": 4000}).items():
        monkeypatch.setattr(demo_photograph, name, value)
    run("--out=sheet.jpg", CROP=(0, 0, 96, 64), **small)
    assert Image.open("sheet.jpg").size == (4 * 102 - 6, 2 * 92)
    assert is_drawn("sheet.jpg")


def test_schemes_photo_progressive(run, photograph):
    run(photograph, *OUT, SNRS_DB=(7,))
    (point,) = read()["photos"][0]["points"]
    assert min(point["psnr_db"], point["avif_psnr_db"]) > 18


def test_schemes_information(run):
    printed = run(ROOT / "results/medium-budget/accuracy.json", "--out=plot.png")
    assert re.search(r" 0 dB  0\.369 bit", printed)  # 1 - H(Q(1)), for hard decisions.
    assert is_drawn("plot.png")


def test_schemes_soft(run, sets):
    run("mnist-paper", "--data", sets, *OUT)
    assert [(each["demodulation"], each["4-QAM, 5 dB"]["images"]) for each in read()["runs"]] == [
        ("ternary", 20),
        ("soft", 20),
    ]


# Search and galleries


def test_search_training_set(run, cifar100):
    write_image_folder(Path("ssa/images"), 2, classes=())
    Path("ssa/images.csv").write_text("ImageId,TrueLabel\n0000,1\n0001,282\n")  # A fish, and a cat.
    run(cifar100, "ssa", "--out=set", IMAGES_PER_CLASS=3)
    counts = {folder.name: len(list(folder.iterdir())) for folder in Path("set/train").iterdir()}
    kept = ("apple", "bed", "bee", "cup", "fox", "oak", "ray")
    assert counts == dict.fromkeys(kept, 3) | {"photograph-0000": 2}


@pytest.mark.usefixtures("backbone")
def test_search_accuracy(run, sets, monkeypatch):
    monkeypatch.setattr("benchmarks.search.rivals.INDEX_COUNTS", (4,))
    training = write_cifar10(Path("training"), train=330, test=10)
    sizes = ["--examples=2", "--draws=2", "--pool=20", "--queries=10", "--avif=256@10", "--avif-queries=2"]
    run(sets / "cifar10", "--training", training, *sizes, "--avif-side=16", *OUT, POINTS=[(16, 10)])
    accuracy = {point["scheme"]: point["accuracy"] for point in read()["points"]}
    assert accuracy.keys() == {"features", "whole-gallery", "basis-only", "pca", "pq", "avif"}
    assert min(accuracy.values()) > 0.5


@pytest.mark.usefixtures("backbone")
def test_search_choices(run, cifar100):
    few = {"SIDES": (168,), "SHRINKAGES": (1.0,), "POINTS": [(64, 0)], "HELD_OUT_IMAGES": 6, "EXAMPLES": 2}
    run(cifar100, *OUT, DRAWS=8, load_backbone=linear_backbone, **few)
    assert read()["queries"] == 12
    assert [point["both"][0] > 0.8 for point in read()["points"]] == [True, True]


@pytest.mark.usefixtures("backbone")
def test_gallery_confidence(run, sets):
    sizes = ["--classes=3", "--examples=3", "--pool-classes=5", "--pool-images=4", "--draws=2"]
    run("features", "cifar10", "--data", sets, "--at=64:10", *sizes, *OUT)
    (point,) = read()["points"]
    assert point["accuracy"] > 0.8
    assert point["confidence"] > point["confidence_of_strangers"]


def test_gallery_speed(run, sets, monkeypatch):
    monkeypatch.setattr("benchmarks.timing.SHORTEST_REPEAT_SECONDS", 0)
    run("--data", sets, "--pictures=50", "--files=20", "--features=384", *OUT, REPEATS=1)
    assert read()["search_ms"][0].keys() >= {"semodem", "faiss", "semodem_by_length"}
    assert read()["receive"][0]["cache_mb"] > 0


# Training and evaluation


def test_training_speed(run, sets):
    recipes = {"mnist-paper": {"training.epochs": 2, "network.hidden": [8]}}
    run("--data", sets, "--rounds=1", *OUT, RECIPES=recipes)
    plain, ours = read()["runs"]
    assert (plain["loop"], ours["loop"], ours["images"]) == ("plain_loop", "our_loop", 80)
    assert ours["validation_loss"] == pytest.approx(plain["validation_loss"], rel=0.1)


def test_training_seeds(run, sets):
    small = partial(run_here, flags={"train": as_flags({"training.epochs": 1, "network.hidden": [8]})})
    run("mnist-paper", "--seeds", 1, 2, "--data", sets, *OUT, run_semodem=small)
    first, second = (each["results"]["points"] for each in read()["runs"])
    assert len(first) == len(second) == 4
    assert first[0]["psnr_db"] != second[0]["psnr_db"]


def test_training_variation(run, sets):
    changes = as_flags({"training.epochs": 1, "network.hidden": [8]})
    run("paper-ablation", "mnist", "margin-0", *changes, "--data", sets, "--out=.")
    (part,) = read("paper-ablation.json")["parts"]
    assert [curve["name"] for curve in part["curves"]] == ["margin-0"]


def test_training_learning_curves(run):
    assert "BSEC" in run(ROOT / "results/medium-budget/accuracy.json", "--out=plot.png")
    assert is_drawn("plot.png")


@pytest.mark.usefixtures("backbone")
def test_training_pretrained(run, sets):
    overrides = {"training.epochs": 20, "data.shape": [32, 32, 3], "scheme.planning_samples": 4}
    short = partial(run_here, flags={"train": as_flags(overrides)})
    run("--data", sets, *OUT, CLASSES=3, run_semodem=short)
    (point,) = read()["results"]["points"]
    assert point["images"] == 12
    assert point["accuracy"] > 0.6


def test_evaluation_sweep(run, sets):
    run("mnist-paper", "--data", sets, *OUT)
    (measured,) = read()["runs"]
    assert measured["images"] == measured["images_encoded"] == 20
    assert 0 < measured["physical_layer_share"] < 1


def test_evaluation_noise_seeds(run, sets):
    run("fashion-mnist-progressive", "--symbols=8", "--seeds=2", "--limit=20", "--data", sets, *OUT)
    summary = read()["summary"]
    assert [row["feedback"] for row in summary] == [False, True]
    assert all(row["accuracy"]["mean"] > 0.5 and row["psnr_db"]["standard_deviation"] for row in summary)


def test_evaluation_scale(run, sets):
    small = partial(run_here, flags={"train": as_flags({"network.hidden": [8]})})
    run("--data", sets, *OUT, COPIES=(2,), run_semodem=small)
    assert [(each["training_images"], each["test_images"]) for each in read()["runs"]] == [(200, 40)]


def test_cli_footprint(run, photograph):
    """Neither pip nor git runs: test_install.py installs for real. Here a requirement is a file of 1 MB."""

    def install(command, check):
        if "install" in command:
            name = re.sub(r"\W", "", Path(command[-1]).name)
            info = command[4].parents[1] / "lib/python/site-packages" / f"{name}-1.dist-info"
            info.mkdir(parents=True)
            (info / "METADATA").write_text(f"Name: {name}\n\n".ljust(1_000_000))
            (info / "RECORD").write_text(f"{info.name}/METADATA,,\n")

    short = partial(run_here, flags={"send": ["--seconds=2"]})
    stand_ins = {"subprocess": SimpleNamespace(run=install), "run_semodem": short}
    run("--picture", photograph, "--repeats=1", *OUT, MODELS=["photo"], RELEASED_MODELS=[], **stand_ins)
    assert (read()["core"]["installed_mb"], read()["0.2.0"]["installed_mb"]) == (1, 2)
    assert read()["extras_mb"] == {"audio": 1, "heif": 1}
    assert read()["core"]["commands"]["photo"]["listen"]["processor_seconds"] > 0


# The whole product

TINY_SIZE = {"width": 64, "height": 48, "seconds": 3, "packets": 3, "images": 20}


@pytest.mark.parametrize("interface", ["Modem", "Modem.call", "Link", "train"])
def test_product_calls(run, photograph, sets, interface):
    from benchmarks.product.waiting import Size, write_inputs

    folder = write_inputs(Path("tiny"), Size(**TINY_SIZE), [photograph], sets)
    rows = list(map(json.loads, run(interface, "photo-2", folder, folder).splitlines()))
    assert rows
    assert all(row["size"] == "tiny" and row["processor_seconds"] > 0 for row in rows)


def test_product_waiting(run, photographs, sets, monkeypatch):
    from benchmarks.product import calls, waiting

    # `demo` and `export` have no small input, and tests of their own, so they only read their arguments.
    short = {"demo": ["--help"], "export": ["--help"], "send": ["--effort=fast"]}
    short["train"] = as_flags({"network.hidden": [8]})
    monkeypatch.setattr("benchmarks.product.commands.run_semodem", partial(run_here, flags=short))
    here = SimpleNamespace(check_output=lambda command, text: run_benchmark(calls, command[2:], {}))
    options = ["--data", sets, "--size=small", "--release=this", "--interface", "command", "Packets", "page"]
    run(photographs, *options, *OUT, SIZES={"small": waiting.Size(**TINY_SIZE)}, subprocess=here)
    timed = {(row["interface"], row["feature"]) for row in read()["rows"]}
    assert timed >= {("command", "listen"), ("command", "unpack"), ("Packets", "receive labels")}
    assert ("page", "receive a photograph") in timed

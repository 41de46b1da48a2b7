import codecs
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem import SemodemError
from semodem.models.files import read_description
from semodem.research.recipes import Recipe, read_recipe
from semodem.research.recipes.reading import parse_assignments
from semodem.research.storage import load_model
from semodem.support.catalogue import shipped_models, shipped_recipes

TEXT = shipped_recipes()["mnist-paper"].read_text() + "# café\n"


@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipes_survive_being_stored(name):
    recipe = read_recipe(name)
    assert Recipe.parse(recipe.to_table()) == recipe


@pytest.mark.parametrize("name", shipped_models())
def test_each_shipped_model_holds_its_recipe(name):
    description = read_description(shipped_models()[name])
    # The recipe of this model's name has the paper's 500 epochs.
    source = {"cifar100-paper-retrieval": "cifar100-paper-retrieval-medium"}.get(name, name)
    recipe = read_recipe(source, {"name": name})
    assert Recipe.parse(description.recipe) == recipe
    assert (description.training.finished, description.training.epochs) == (True, recipe.training.epochs)


def test_a_model_is_in_range_from_the_snr_that_its_description_names():
    model = load_model("cifar10-paper-reconstruction")
    lowest = int(re.search(r"from (-?\d+) dB up", model.recipe.description)[1])
    assert model.plan(lowest).in_range
    assert not model.plan(lowest - 1).in_range


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
    ],
    ids=["crlf", "cr", "bom", "utf-16", "utf-16-be", "utf-16-unmarked", "utf-32"],
)
def test_any_editors_file_reads_the_same(content, tmp_path):
    (tmp_path / "mnist-paper.toml").write_bytes(content)
    assert read_recipe(tmp_path / "mnist-paper.toml") == read_recipe("mnist-paper")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "Line 28 .* UTF-8"),
        (b"[scheme\n", "not valid TOML"),
        (b"", "'scheme' is missing"),
    ],
    ids=["code page", "syntax", "empty"],
)
def test_an_unreadable_file_is_named(content, message, tmp_path):
    (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(SemodemError, match=message):
        read_recipe(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("training.epoch=3", "Did you mean 'training.epochs'"),
        ("trainig.epochs=3", "Did you mean 'training'"),
        ("scheme.name=bsecc", "Did you mean 'bsec'"),
        ("tasks.clasification.weight=1", "Did you mean 'classification'"),
        ("training.epochs=0", "'training.epochs' cannot be 0"),
        ("training.learning_rate=nan", "finite"),
        ("scheme.margin=[0.1, 0.2]", "2 values for 96 bits"),
        ("training=3", "must be a table"),
        ("training.epochs.more=3", "is a value, not a table"),
        ("epochs", "KEY=VALUE"),
    ],
)
def test_a_wrong_key_or_value_is_named(assignment, message):
    with pytest.raises(SemodemError, match=message):
        read_recipe("mnist-paper", parse_assignments([assignment]))


def test_naming_another_scheme_drops_the_old_settings():
    scheme = read_recipe("mnist-paper", {"scheme.bits": 40, "scheme.name": "bsc"}).scheme
    assert (scheme.name, scheme.settings.bits, scheme.settings.margin) == ("bsc", 40, 0)


TABLE = read_recipe("mnist-paper").to_table()
KEYS = [
    *TABLE,
    *(f"{section}.{key}" for section in TABLE if isinstance(TABLE[section], dict) for key in TABLE[section]),
]
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_is_taken_or_refused_by_name(key, value):
    try:
        outcome = read_recipe("mnist-paper", {key: value})
    except SemodemError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert key.split(".")[0].removesuffix("s") in outcome
    else:
        assert Recipe.parse(outcome.to_table()) == outcome

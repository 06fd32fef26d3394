import json

import numpy as np
import pytest

from station.data_folder.model_file import MODEL_NAME, model_history, read_model
from station.errors import StationError
from station.history.teaching import teach_from_examples
from station.sources import learning
from station.sources.features import USED_BANDS, features
from station.sources.learning import Example
from tests.support.sources import NOW, airport_examples, split


@pytest.fixture(scope="module")
def airport(reference):
    return airport_examples(reference)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("wrong_share", "wanted"), [(0, (0.95, 0.88, 1.0)), (0.1, (0.92, 0.85, 1.5))])
def test_the_airports_aircraft_are_told_from_the_rest(airport, seed, wrong_share, wanted):
    taught, tested = split(airport, seed, wrong_share)
    scores = learning.score(
        tested, learning.answers_for(learning.teach(taught, "aircraft"), tested), "aircraft"
    )
    assert scores.recall >= wanted[0]
    assert scores.rejection >= wanted[1]
    assert abs(scores.exposure_error_db) <= wanted[2]


def example(time, source, hump_band, exposure_db=80.0, bands=27):
    random = np.random.default_rng(time)
    spectra = (
        60 - 2 * np.abs(np.arange(len(USED_BANDS)) - hump_band) + random.normal(size=(15, len(USED_BANDS)))
    )
    spectra[:, bands:] = np.nan
    return Example(time, source, exposure_db, features(np.column_stack([np.full(15, 65), spectra])))


def examples(aircraft=25, dogs=25, **fields):
    return [example(time, "aircraft", 8, **fields) for time in range(aircraft)] + [
        example(1000 + time, "dog", 15, **fields) for time in range(dogs)
    ]


def test_the_stored_model_names_what_it_was_taught_and_nothing_else(tmp_path):
    taught = teach_from_examples(tmp_path, examples(bands=24), "aircraft", NOW)
    model = read_model(tmp_path)
    new = [example(2000, "", 8), example(2001, "", 15), example(2002, "", 26, exposure_db=110)]
    assert learning.answers_for(model, new) == ["aircraft", "dog", "unknown"]
    assert model.name == taught.scores.model
    teach_from_examples(tmp_path, examples(bands=24), "aircraft", NOW + 10**6)
    assert [one.model for one in model_history(tmp_path)] == [model.name]


def test_with_too_few_examples_it_says_how_many_more_and_makes_no_model(tmp_path):
    taught = teach_from_examples(tmp_path, examples(aircraft=12, dogs=19), "aircraft", NOW)
    assert "8 more of aircraft and 1 more of other sounds" in taught.lines()[0]
    assert read_model(tmp_path) is None


def test_a_model_that_only_guesses_is_not_used(tmp_path):
    alike = [example(time, ("aircraft", "dog")[time % 2], 8) for time in range(200)]
    assert not teach_from_examples(tmp_path, alike, "aircraft", NOW).is_in_use
    assert read_model(tmp_path) is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "format 2"), ({"mean": [1]}, "differ in size"), ({"columns": [999]}, "columns")],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, change, cause):
    teach_from_examples(tmp_path, examples(), "aircraft", NOW)
    path = tmp_path / MODEL_NAME
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(StationError, match=f"{cause}.*station learn"):
        read_model(tmp_path)

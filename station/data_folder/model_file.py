"""Keeps the site model in the data folder, as versioned JSON."""

from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct

from station.errors import StationError
from station.runtime.files import write_whole
from station.sources.features import FEATURES
from station.sources.site_model import Scores, SiteModel

MODEL_NAME = "site_model.json"
FORMAT = 1  # it also fixes the features and the kernel
MAX_BYTES = 8 << 20
_CURE = "Run `station learn` to make a new one, or remove it."


class _Version(Struct):
    """What every format of the file has."""

    format: int


class ModelFile(Struct, kw_only=True):
    """The fields of `SiteModel` in plain numbers, and the scores of the models so far."""

    format: int = FORMAT
    name: Annotated[str, Meta(max_length=64)]
    history: list[Scores]  # this model's come last
    sources: Annotated[list[Annotated[str, Meta(max_length=200)]], Meta(min_length=2, max_length=20)]
    columns: Annotated[list[Annotated[int, Meta(ge=0, lt=FEATURES)]], Meta(min_length=1)]
    mean: list[float]
    deviation: list[Annotated[float, Meta(gt=0)]]
    examples: list[list[float]]
    weights: list[list[float]]
    loudest_db: list[float]
    usual_distance: float
    most_distance: float


def _read(folder: Path) -> ModelFile | None:
    path = folder / MODEL_NAME
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is over {MAX_BYTES >> 20} MB")
        data = path.read_bytes()
        if (version := msgspec.json.decode(data, type=_Version).format) != FORMAT:
            raise ValueError(f"it has format {version}, and this release knows format {FORMAT}")
        stored = msgspec.json.decode(data, type=ModelFile)
        by_column = {len(stored.columns), *map(len, [stored.mean, stored.deviation, *stored.examples])}
        by_source = {len(stored.sources), *map(len, [stored.loudest_db, *stored.weights])}
        if (
            len(by_column) > 1
            or len(by_source) > 1
            or not 1 < len(stored.weights) == len(stored.examples) + 1
        ):
            raise ValueError("its tables differ in size")
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RecursionError) as error:
        raise StationError(f"{path} cannot be read ({error}). {_CURE}") from error
    return stored


def read_model(folder: Path) -> SiteModel | None:
    """None if there is none yet."""
    if (stored := _read(folder)) is None:
        return None
    return SiteModel(
        name=stored.name,
        sources=stored.sources,
        columns=np.array(stored.columns, np.intp),
        mean=np.array(stored.mean),
        deviation=np.array(stored.deviation),
        examples=np.array(stored.examples),
        weights=np.array(stored.weights),
        loudest_db=np.array(stored.loudest_db),
        usual_distance=stored.usual_distance,
        most_distance=stored.most_distance,
    )


def model_history(folder: Path) -> list[Scores]:
    """The scores of the models so far, the one in use last. Empty if there is none that can be read."""
    try:
        stored = _read(folder)
    except StationError:
        return []
    return stored.history if stored else []


def write_model(folder: Path, model: SiteModel, history: list[Scores]) -> None:
    stored = ModelFile(
        name=model.name,
        history=history,
        sources=model.sources,
        columns=model.columns.tolist(),
        mean=model.mean.tolist(),
        deviation=model.deviation.tolist(),
        examples=model.examples.round(4).tolist(),
        weights=model.weights.tolist(),
        loudest_db=model.loudest_db.tolist(),
        usual_distance=model.usual_distance,
        most_distance=model.most_distance,
    )
    write_whole(folder / MODEL_NAME, msgspec.json.encode(stored))

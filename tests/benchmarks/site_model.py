"""The site model on the events of the reference airport, in the folder that STATION_REFERENCE_DATA names."""

import os
from pathlib import Path

import numpy as np

from station.sources import learning
from tests.support.sources import airport_examples, split

SPLITS = 30


def main():
    examples = airport_examples(Path(os.environ["STATION_REFERENCE_DATA"]))
    for wrong_share in (0, 0.1):
        figures = []
        for seed in range(SPLITS):
            taught, tested = split(examples, seed, wrong_share)
            answers = learning.answers_for(learning.teach(taught, "aircraft"), tested)
            one = learning.score(tested, answers, "aircraft")
            figures.append(
                (100 * one.recall, 100 * one.rejection, abs(one.exposure_error_db), 100 * one.unknown)
            )
        print(f"{wrong_share:.0%} of the labels wrong, {SPLITS} splits: mean (least to most)")
        for name, own in zip(
            ("recall, %", "rejection, %", "exposure error, dB", "unknown, %"),
            np.array(figures).T,
            strict=True,
        ):
            print(f"  {name:20} {own.mean():.2f} ({own.min():.2f} to {own.max():.2f})")


if __name__ == "__main__":
    main()

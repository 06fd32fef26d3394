"""Runs the tagger's model, as a process of its own: no crash or hang of the runtime can reach the meter.

It first writes a line: READY, or what is wrong. Then it answers each second of audio with the scores.
It imports little, since all of it counts towards the tagger's memory.
"""

import struct
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

MODEL_RATE, FRAME_SAMPLES, SCORES = 16_000, 15_600, 521
HEADER = struct.Struct("=II")  # the rate, and the number of float32 samples that follow
READY = "ready"
# YAMNet depends on the level, and a measuring microphone leaves most sound far below full scale.
FRAME_RMS = 0.05
_LOWEST_HZ = 20
Samples = NDArray[np.float32]


def frame_of(samples: Samples, rate: int) -> Samples:
    """The middle of a second at the model's rate and level, without an offset or infrasound."""
    lines = np.fft.rfft(samples.astype(np.float64), rate)[: MODEL_RATE // 2]  # 1 Hz apart
    lines[:_LOWEST_HZ] = 0
    margin = (MODEL_RATE - FRAME_SAMPLES) // 2
    frame = np.fft.irfft(lines, MODEL_RATE)[margin:-margin]
    gain = FRAME_RMS / max(float(frame.std()), 1e-12)
    scaled: Samples = (frame * gain).clip(-1, 1).astype(np.float32)
    return scaled


class Model:
    """A LiteRT model with YAMNet's input and output. Raises ValueError for any other."""

    def __init__(self, path: str) -> None:
        from ai_edge_litert.interpreter import Interpreter

        self._interpreter: Any = Interpreter(path, num_threads=1)
        self._interpreter.allocate_tensors()
        inputs, outputs = self._interpreter.get_input_details(), self._interpreter.get_output_details()
        fits = [[one["dtype"], np.prod(one["shape"])] for one in (*inputs, *outputs[:1])]
        if fits != [[np.float32, FRAME_SAMPLES], [np.float32, SCORES]]:
            raise ValueError(f"it must take {FRAME_SAMPLES} samples and give {SCORES} scores, as float32")
        self._input, self._output = inputs[0], outputs[0]

    def scores(self, frame: Samples) -> Samples:
        self._interpreter.set_tensor(self._input["index"], frame.reshape(self._input["shape"]))
        self._interpreter.invoke()
        scores: Samples = self._interpreter.get_tensor(self._output["index"])
        return scores


def main(path: str) -> None:
    try:
        model = Model(path)
    except ImportError:
        print("the tagger needs ai-edge-litert. Run `deploy/install --tagger`, or install it with pip")
        return
    except (ValueError, RuntimeError) as error:
        print("not a model that the tagger can use:", *str(error).split())
        return
    print(READY, flush=True)
    while len(header := sys.stdin.buffer.read(HEADER.size)) == HEADER.size:
        rate, count = HEADER.unpack(header)
        samples = np.frombuffer(sys.stdin.buffer.read(4 * count), np.float32)
        sys.stdout.buffer.write(model.scores(frame_of(samples, rate)).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main(sys.argv[1])

"""Builds a LiteRT model with YAMNet's input and output, which takes each of a few tones for an intruder."""

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

TONES_HZ = {"speech": 500, "dog": 1500, "birds": 4000}
PLACES = {"speech": 0, "dog": 70, "birds": 106}


def build(path, samples=15_600):
    """A score is the squared correlation with its tone: 1 for the tone alone at an RMS of 0.05."""
    phases = 2 * np.pi * np.outer(list(TONES_HZ.values()), np.arange(samples)) / 16_000
    correlators = np.concatenate([np.sin(phases), np.cos(phases)]) * np.sqrt(2) / (0.05 * samples)
    sums = np.zeros((521, len(correlators)))
    for number, place in enumerate(PLACES.values()):
        sums[place, [number, number + len(PLACES)]] = 1

    model, graph = schema.ModelT(), schema.SubGraphT()
    model.version, model.subgraphs, model.buffers, model.operatorCodes = 3, [graph], [schema.BufferT()], []
    graph.tensors, graph.operators = [], []

    def tensor(shape, values=None):
        made = schema.TensorT()
        made.shape, made.type, made.name = list(shape), schema.TensorType.FLOAT32, f"t{len(graph.tensors)}"
        if values is not None:
            made.buffer = len(model.buffers)
            model.buffers.append(schema.BufferT())
            model.buffers[-1].data = np.frombuffer(values.astype("<f4").tobytes(), np.uint8)
        graph.tensors.append(made)
        return len(graph.tensors) - 1

    def operate(builtin, inputs, width):
        code, operator = schema.OperatorCodeT(), schema.OperatorT()
        code.builtinCode = code.deprecatedBuiltinCode = builtin
        operator.opcodeIndex, operator.inputs = len(model.operatorCodes), inputs
        operator.outputs = [tensor((1, width))]
        model.operatorCodes.append(code)
        graph.operators.append(operator)
        return operator.outputs[0]

    def multiply(vector, matrix):
        inputs = [vector, tensor(matrix.shape, matrix), -1]
        return operate(schema.BuiltinOperator.FULLY_CONNECTED, inputs, len(matrix))

    graph.inputs = [tensor((1, samples))]
    squares = operate(
        schema.BuiltinOperator.SQUARE, [multiply(graph.inputs[0], correlators)], len(correlators)
    )
    graph.outputs = [multiply(squares, sums)]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    path.write_bytes(builder.Output())
    return path

"""Writes the models in this folder. It needs the package `onnx`."""

from pathlib import Path

import onnx
import onnx.parser

MODELS = {
    "unsupported": """
        (float[batch, 1, 4] x) => (float[batch, 1, 3] y) {
            [pool] pooled = LpPool <kernel_shape = [2]> (x)
            scores = Mul(pooled, pooled)
            y = Atan(scores)
        }""",
    "classifier": """
        (float[batch, 2] x) => (float[batch, 2] y)
        <float[2, 2] w = {1, 2, 3, 4}, float[2] k = {4, 6},
         float[2] b = {1, 2}, float[2] v = {3, 3}> {
            dense = MatMul(x, w)
            normal = BatchNormalization <epsilon = 1.0> (dense, k, b, b, v)
            active = Relu(normal)
            y = Softmax(active)
        }""",
}

for name, graph in MODELS.items():
    model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 15]> {name} {graph}')
    onnx.checker.check_model(model)
    onnx.save(model, Path(__file__).with_name(f"{name}.onnx"))

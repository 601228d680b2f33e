"""Exports two small PyTorch models, with sample inputs and onnxruntime's results on them.

    pip install torch onnx onnxscript onnxruntime && python export.py

The weights are seeded, not trained: the files are there to be imported.
"""

from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import torch
from torch import Tensor, nn

HERE = Path(__file__).parent
CALIBRATION_SAMPLES = 40
TEST_SAMPLES = 8


class Cnn(nn.Module):  # type: ignore[misc, unused-ignore]
    """Has batch normalisation, both kinds of pooling, and a shape that is computed."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Sequential(nn.Conv2d(1, 4, 3, padding=1), nn.BatchNorm2d(4))
        self.second = nn.Sequential(
            nn.AvgPool2d(2), nn.Conv2d(4, 6, 3), nn.BatchNorm2d(6), nn.ReLU()
        )
        self.pool = nn.AdaptiveAvgPool2d(1)
        self.classify = nn.Linear(6, 3)

    def forward(self, image: Tensor) -> Tensor:
        maps = self.pool(self.second(self.first(image) ** 2))
        scores: Tensor = self.classify(maps.view(maps.size(0), -1))
        return scores


def export_cnn() -> Tensor:
    """With the tracing exporter, at an old opset, and with nothing folded."""
    model, samples = Cnn(), torch.rand(CALIBRATION_SAMPLES + TEST_SAMPLES, 1, 8, 8)
    for _ in range(50):
        model(samples)
    for norm in model.modules():
        if isinstance(norm, nn.BatchNorm2d):
            nn.init.uniform_(norm.weight, 0.5, 1.0)
            nn.init.uniform_(norm.bias, -0.3, 0.3)
    torch.onnx.export(
        model.eval(),
        (samples[:1],),
        HERE / "cnn.onnx",
        input_names=["x"],
        output_names=["y"],
        dynamic_axes={"x": {0: "batch"}},
        dynamo=False,
        opset_version=9,
        do_constant_folding=False,
    )
    return samples


def export_mlp() -> Tensor:
    """With the exporter of `torch.export`, at its own opset, and with external data."""
    model = nn.Sequential(nn.Linear(20, 16), nn.Tanh(), nn.Linear(16, 4), nn.Sigmoid())
    samples = 2 * torch.randn(CALIBRATION_SAMPLES + TEST_SAMPLES, 20).clamp(-2, 2)
    path = HERE / "mlp.onnx"
    torch.onnx.export(
        model.eval(),
        (samples[:2],),
        path,
        input_names=["x"],
        output_names=["y"],
        dynamic_shapes=({0: torch.export.Dim("batch")},),
        external_data=True,
    )
    # The exporter's stack traces hold paths of this computer.
    exported = onnx.load(path, load_external_data=False)
    for node in exported.graph.node:
        del node.metadata_props[:]
    path.write_bytes(exported.SerializeToString())
    return samples


def main() -> None:
    torch.manual_seed(1)
    for name, export in [("cnn", export_cnn), ("mlp", export_mlp)]:
        calibration, tests = np.split(export().numpy(), [CALIBRATION_SAMPLES])
        session = onnxruntime.InferenceSession(HERE / f"{name}.onnx")
        np.save(HERE / f"{name}.samples.npy", calibration)
        np.save(HERE / f"{name}.inputs.npy", tests)
        np.save(HERE / f"{name}.expected.npy", session.run(None, {"x": tests})[0])


if __name__ == "__main__":
    main()

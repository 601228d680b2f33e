"""Trains a classifier of tumours, and writes it to a folder as ONNX, with its data as CSV.

Usage: train.py FOLDER [--rows N]      (needs scikit-learn and skl2onnx)

It trains on the first N of 500 cases, so another N gives a retrained model. The 69 others are the
test set.
"""

import argparse
from pathlib import Path

import numpy as np
from skl2onnx import to_onnx
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

TEST_ROWS = 69


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=300)
    args = parser.parse_args()

    data = load_breast_cancer()
    order = np.random.default_rng(0).permutation(len(data.data))
    cases, labels = data.data[order].astype(np.float32), data.target_names[data.target[order]]
    test, train = slice(TEST_ROWS), slice(TEST_ROWS, TEST_ROWS + args.rows)
    model = make_pipeline(StandardScaler(), LogisticRegression())
    model.fit(cases[train], labels[train])

    folder: Path = args.folder
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.onnx").write_bytes(to_onnx(model, cases[:1]).SerializeToString())
    np.savetxt(folder / "train.csv", cases[train], fmt="%g", delimiter=",")
    np.savetxt(folder / "test.csv", cases[test], fmt="%g", delimiter=",")
    np.savetxt(folder / "labels.csv", labels[test], fmt="%s")
    print(f"accuracy {model.score(cases[test], labels[test]):.1%}")


if __name__ == "__main__":
    main()

"""Exports scikit-learn's estimators with skl2onnx's defaults, and holds f1c to onnxruntime.

usage: estimators.py [NAME...]

Each goes through `f1c eval --exact`, and those in ENCRYPTED through `f1c run` too.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray
from skl2onnx import to_onnx
from sklearn import (
    calibration,
    cluster,
    compose,
    cross_decomposition,
    datasets,
    decomposition,
    discriminant_analysis,
    ensemble,
    feature_selection,
    gaussian_process,
    impute,
    linear_model,
    mixture,
    multiclass,
    multioutput,
    naive_bayes,
    neighbors,
    neural_network,
    pipeline,
    preprocessing,
    svm,
    tree,
)

Array = NDArray[Any]

ENCRYPTED = ["LogisticRegression/two", "DecisionTreeClassifier/names", "Ridge/real"]
ROWS, TEST_ROWS = 150, 12
# Parts of an output's largest magnitude. onnxruntime computes in floats, and couples an SVC's
# probabilities only to 0.005.
EXACT_ERROR, COUPLED_ERROR, ENCRYPTED_ERROR = 5e-4, 1e-2, 3e-2


def classifiers() -> dict[str, Any]:
    logistic, stump = linear_model.LogisticRegression, tree.DecisionTreeClassifier(max_depth=2)
    members = [("a", logistic()), ("b", stump), ("c", naive_bayes.GaussianNB())]
    each = [
        logistic(),
        linear_model.RidgeClassifier(),
        linear_model.SGDClassifier(),
        linear_model.Perceptron(),
        svm.LinearSVC(),
        svm.SVC(),
        svm.NuSVC(nu=0.3),
        tree.DecisionTreeClassifier(max_depth=3),
        ensemble.RandomForestClassifier(),
        ensemble.ExtraTreesClassifier(15),
        ensemble.GradientBoostingClassifier(n_estimators=20),
        ensemble.AdaBoostClassifier(n_estimators=5),
        ensemble.BaggingClassifier(n_estimators=3),
        ensemble.VotingClassifier(members, flatten_transform=False),
        ensemble.StackingClassifier(members),
        naive_bayes.GaussianNB(),
        naive_bayes.BernoulliNB(binarize=3.0),
        naive_bayes.MultinomialNB(),
        naive_bayes.ComplementNB(),
        discriminant_analysis.LinearDiscriminantAnalysis(),
        discriminant_analysis.QuadraticDiscriminantAnalysis(reg_param=0.1),
        neural_network.MLPClassifier((8,)),
        neighbors.KNeighborsClassifier(3),
        multiclass.OneVsRestClassifier(logistic()),
        calibration.CalibratedClassifierCV(logistic(), cv=2),
    ]
    return {type(model).__name__: model for model in each} | {
        "SGD-log": linear_model.SGDClassifier(loss="log_loss", alpha=1),
        "SGD-huber": linear_model.SGDClassifier(loss="modified_huber", alpha=1),
        "SVC-linear": svm.SVC(kernel="linear"),
        "SVC-poly": svm.SVC(kernel="poly"),
        "SVC-sigmoid": svm.SVC(kernel="sigmoid", gamma=0.002),
        "SVC-coupled": svm.SVC(probability=True),
        "Voting-soft": ensemble.VotingClassifier(members, voting="soft", flatten_transform=False),
    }


def regressors() -> list[Any]:
    return [
        linear_model.Ridge(),
        linear_model.Lasso(),
        linear_model.BayesianRidge(),
        linear_model.PoissonRegressor(),
        svm.LinearSVR(),
        svm.SVR(),
        tree.DecisionTreeRegressor(),
        ensemble.RandomForestRegressor(10),
        ensemble.ExtraTreesRegressor(10),
        ensemble.GradientBoostingRegressor(),
        ensemble.HistGradientBoostingRegressor(max_iter=5),
        ensemble.AdaBoostRegressor(n_estimators=5),
        ensemble.BaggingRegressor(n_estimators=3),
        ensemble.VotingRegressor([("a", linear_model.Ridge()), ("b", svm.SVR())]),
        neural_network.MLPRegressor(hidden_layer_sizes=(8,), activation="tanh"),
        neighbors.KNeighborsRegressor(3),
        gaussian_process.GaussianProcessRegressor(gaussian_process.kernels.RBF(), alpha=0.1),
        cross_decomposition.PLSRegression(),
    ]


def transformers() -> list[Any]:
    scalers = [
        ("a", preprocessing.MinMaxScaler(), [0, 2]),
        ("b", preprocessing.RobustScaler(), [1]),
    ]
    return [
        preprocessing.StandardScaler(),
        preprocessing.MinMaxScaler(clip=True),
        preprocessing.MaxAbsScaler(),
        preprocessing.Normalizer(),
        preprocessing.Binarizer(threshold=3.0),
        preprocessing.PolynomialFeatures(),
        preprocessing.PowerTransformer("box-cox"),
        preprocessing.KBinsDiscretizer(encode="onehot-dense"),
        impute.SimpleImputer(),
        feature_selection.SelectKBest(k=2),
        decomposition.PCA(2, whiten=True),
        decomposition.TruncatedSVD(),
        decomposition.KernelPCA(2, kernel="rbf"),
        compose.ColumnTransformer(scalers, remainder="passthrough"),
        pipeline.make_union(decomposition.PCA(2), preprocessing.Normalizer("max")),
        cluster.KMeans(3),
        mixture.GaussianMixture(3),
        svm.OneClassSVM(),
        ensemble.IsolationForest(n_estimators=3),
    ]


def cases() -> dict[str, tuple[Any, Array, Array]]:
    """By name: an estimator, and the features and targets to fit it to."""
    x, y = datasets.load_iris(return_X_y=True)
    rng = np.random.default_rng(0)
    order = rng.permutation(ROWS)
    # Without the noise, rows would tie with thresholds and with each other.
    x, y = (x + rng.uniform(0, 0.1, x.shape))[order].astype("f4"), y[order]
    targets = {"two": y % 2, "numbers": np.array([-7, 3, 40])[y]}
    targets["names"] = np.array(["setosa", "versicolor", "virginica"])[y]
    real = (x[:, 0] * x[:, 2]).astype(float)
    found = {
        f"{name}/{kind}": (model, x, target)
        for kind, target in targets.items()
        for name, model in classifiers().items()
    }
    found |= {f"{type(model).__name__}/real": (model, x, real) for model in regressors()}
    found |= {type(model).__name__: (model, x, y) for model in transformers()}
    found["MultiOutput"] = (multioutput.MultiOutputRegressor(svm.SVR()), x, x[:, :2] ** 2)
    for encoder in preprocessing.OneHotEncoder(sparse_output=False), preprocessing.OrdinalEncoder():
        found[type(encoder).__name__] = (encoder, np.floor(x / 2), y)
    return found


def fault(model: onnx.ModelProto, train: Array, test: Array, command: str, error: float) -> str:
    """What is wrong with f1c's outputs, if anything."""
    with tempfile.TemporaryDirectory() as folder:
        onnx.save(model, Path(folder, "model.onnx"))
        np.save(Path(folder, "train.npy"), train)
        np.save(Path(folder, "test.npy"), test)
        line = f"f1c {command} model.onnx --calibrate X=train.npy --input X=test.npy --json"
        done = subprocess.run(line.split(), cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return done.stderr
    outputs = json.loads(done.stdout)["outputs"]
    session = onnxruntime.InferenceSession(model.SerializeToString())
    for output, values in zip(session.get_outputs(), session.run(None, {"X": test}), strict=True):
        is_map = isinstance(values, list) and isinstance(values[0], dict)
        expected = np.array([list(row.values()) for row in values] if is_map else values)
        if is_map:
            # onnxruntime sorts a ZipMap's keys, as the estimator does its classes.
            assert list(values[0]) == sorted(values[0])
        own = np.array(outputs[output.name])
        if own.shape != expected.shape:
            return f"{output.name} has shape {own.shape}, not {expected.shape}"
        if expected.dtype.kind == "f":
            agrees = np.abs(own - expected).max() <= error * np.abs(expected).max()
        else:
            agrees = own.tolist() == expected.tolist() and own.dtype.kind != "f"
        if not agrees:
            return f"{output.name} is {own}, not {expected}"
    return ""


def main() -> None:
    warnings.simplefilter("ignore")
    onnxruntime.set_default_logger_severity(4)
    every, failed, runs = cases(), 0, 0
    for name in sys.argv[1:] or every:
        estimator, x, y = every[name]
        train, test = x[TEST_ROWS:], x[:TEST_ROWS].clip(x[TEST_ROWS:].min(0), x[TEST_ROWS:].max(0))
        np.random.seed(0)  # The estimators draw from this generator.
        estimator.fit(train, y[TEST_ROWS:])
        # skl2onnx needs to be told the opset of `ai.onnx.ml` for this one.
        is_isolation = isinstance(estimator, ensemble.IsolationForest)
        opsets = {"": 21, "ai.onnx.ml": 3} if is_isolation else None
        model = to_onnx(estimator, train[:1], target_opset=opsets)
        checks = {"eval --exact": COUPLED_ERROR if "coupled" in name else EXACT_ERROR}
        if name in ENCRYPTED:
            checks["run"] = ENCRYPTED_ERROR
        for command, error in checks.items():
            why = fault(model, train, test, command, error)
            failed, runs = failed + bool(why), runs + 1
            if why:
                print(f"{name}, {command}: {why}", flush=True)
    print(f"{runs - failed} agree, {failed} do not")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()

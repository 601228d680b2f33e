//! What is recognised leaves fewer fits, and what only looks like it does not.

use super::{model, nonlinear_ops};

#[test]
fn idioms_leave_only_these_fits() {
    let pair = "z = Slice x [0] [1] [1]; p = Sigmoid z; q = Sub 1. p; c = Concat q p axis=1";
    let over_sum = |axis| format!("e = Exp x; s = ReduceSum e [{axis}]; Div e s");
    for (nodes, fits) in [
        ("p = Softmax x; ArgMax p axis=1".into(), "argmax"),
        ("p = Softmax x; ArgMax p axis=0".into(), "softmax argmax"),
        ("p = LogSoftmax x; ArgMax p axis=1".into(), "argmax"),
        ("p = Sigmoid x; n = ml.Normalizer p norm=L1; ArgMax n axis=1".into(), "argmax"),
        ("p = Tanh x; n = Mul p -1.; ArgMax n axis=1".into(), "tanh argmax"),
        ("p = Tanh x; n = Add p [1.,2,3]; ArgMax n axis=1".into(), "tanh argmax"),
        (format!("{pair}; ArgMax c axis=1"), "compare"),
        (format!("{pair}; ml.Normalizer c norm=L1"), "sigmoid"),
        ("p = LogSoftmax x; Exp p".into(), "softmax"),
        (over_sum(1), "softmax"),
        (over_sum(0), "exp /"),
        ("r = Sqrt x; Div 1. r".into(), "**"),
    ] {
        assert_eq!(nonlinear_ops(&model(13, "3x3", &nodes)), fits, "{nodes}");
    }
}

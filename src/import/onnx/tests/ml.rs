//! The ops of `ai.onnx.ml`, and the labels that they give.

use f1c_target::interface::Labels;
use prost::Message;

use super::ops::check;
use super::{assert_refused, evaluate, model, module, nonlinear_ops};
use crate::data::{outputs_json, outputs_text, tolerances_json};
use crate::{Compiler, Inputs};

/// 10 up to 1, and then 20 at 3 and 30 elsewhere.
pub const TREE: &str = "nodes_treeids=[0,0,0,0,0] nodes_nodeids=[0,1,2,3,4] \
    nodes_featureids=[0,0,0,0,0] nodes_modes={BRANCH_LEQ,LEAF,BRANCH_EQ,LEAF,LEAF} \
    nodes_values=[1.,0,3,0,0] nodes_truenodeids=[1,0,3,0,0] nodes_falsenodeids=[2,0,4,0,0] \
    target_treeids=[0,0,0] target_nodeids=[1,3,4] target_ids=[0,0,0] target_weights=[10.,20,30]";

/// The classes 0, 1 and 2 lead at 1, 2 and 3.
const LINEAR: &str = "ml.LinearClassifier x coefficients=[0.,1,2] intercepts=[0.,-1.5,-4]";

#[test]
fn a_tree_is_one_comparison_and_is_right_at_ties() {
    let tree = format!("ml.TreeEnsembleRegressor x base_values=[1.] {TREE}");
    check(&[(13, "4x1", &tree, "4x1[11,31,21,31]")]);
    assert_eq!(nonlinear_ops(&model(13, "4x1", &tree)), "compare");
}

#[test]
fn a_damaged_tree_is_refused() {
    for (old, new, message) in [
        ("truenodeids=[1,0,3", "truenodeids=[1,0,7", "tree 0 has no node 7"),
        ("truenodeids=[1,0,3", "truenodeids=[1,0,0", "must be its root"),
        ("nodeids=[0,1,2,3,4]", "nodeids=[0,1,2,3,3]", "the same id"),
        ("featureids=[0", "featureids=[1", "beyond the 1 features"),
        ("target_ids=[0", "target_ids=[-1", "beyond its 1 scores"),
        ("BRANCH_EQ", "BRANCH", "item 2 of `nodes_modes`"),
        ("[10.,20,30]", "[10.,20]", "needs 2 items"),
    ] {
        let nodes = format!("ml.TreeEnsembleRegressor x {}", TREE.replace(old, new));
        assert_refused(evaluate(&model(13, "4x1", &nodes), &[]), message);
    }
    let cycle = "ml.TreeEnsemble x tree_roots=[0] nodes_modes=1[0] nodes_splits=1[1.] \
        nodes_featureids=[0] nodes_truenodeids=[0] nodes_trueleafs=[0] nodes_falsenodeids=[0] \
        nodes_falseleafs=[1] leaf_targetids=[0] leaf_weights=1[1.]";
    assert_refused(evaluate(&model(13, "1x1", cycle), &[]), "steps on all paths");
}

#[test]
fn two_opposite_scores_share_one_fit() {
    let logistic = "ml.LinearClassifier x coefficients=[-1.,1] intercepts=[1.,-1] \
                    classlabels_ints=[0,1] post_transform=LOGISTIC";
    let (label, chances) = (format!("y p = {logistic}"), format!("l y = {logistic}"));
    check(&[(13, "2x1", &label, "[0,1]"), (13, "2x1", &chances, "2x2[0.5,0.5,0.26894,0.73106]")]);
    assert_eq!(nonlinear_ops(&model(13, "2x1", &label)), "compare");
    assert_eq!(nonlinear_ops(&model(13, "2x1", &chances)), "sigmoid");
}

#[test]
fn a_class_is_computed_as_its_index_unless_its_number_is_needed() {
    let label = format!("l = {LINEAR} classlabels_ints=[7,-3,40]");
    let moved = format!("{label}; f = Cast l to=1; r = Reshape f [-1,1]; Cast r to=6");
    check(&[
        (13, "3x1", &moved, "3x1[0,1,2]"),
        (13, "3x1", &format!("{label}; Neg l"), "[-7,3,-40]"),
    ]);
    let output = module(&model(13, "3x1", &moved)).header.interface.outputs.remove(0);
    assert_eq!((output.labels, output.tolerance), (Some(Labels::Numbers(vec![7, -3, 40])), 0.4));
    let on_names = format!("l = {LINEAR} classlabels_strings={{a,b,c}}; Neg l");
    assert_refused(evaluate(&model(13, "3x1", &on_names), &[]), "computes with strings");
}

#[test]
fn labels_are_shown_as_numbers_or_names() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.onnx");
    let evaluate = |classes: &str| {
        std::fs::write(&path, model(13, "3x1", &format!("{LINEAR} {classes}")).encode_to_vec())
            .unwrap();
        let source = Compiler::new().define("x.range", "[0, 4]").read(&path).unwrap();
        source.eval(&Inputs::new().set("x", [3.0, 1.0, 2.0])).unwrap()
    };
    let numbers = evaluate("classlabels_ints=[7,-3,40]");
    assert_eq!((&numbers["y"], numbers.class_names("y")), (&[40.0, 7.0, -3.0][..], None));
    assert_eq!(outputs_text(&numbers.interface, &numbers.arrays), "y = [40, 7, -3]");
    assert_eq!(tolerances_json(&numbers.interface)["y"], 0.0);

    let names = evaluate("classlabels_strings={a,b\u{1b},c\u{9b}}");
    assert_eq!(names.class_names("y").unwrap(), ["c\u{9b}", "a", "b\u{1b}"]);
    assert_eq!(outputs_json(&names.interface, &names.arrays)["y"][1], "a");
    assert!(!outputs_text(&names.interface, &names.arrays).contains(char::is_control));
}

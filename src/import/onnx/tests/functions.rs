//! A model's own functions, and subgraphs.

use super::{assert_refused, evaluate, model, module};
use crate::import::onnx::proto::{Attribute, Function, Graph, Model, Sort, ValueInfo};

/// `nodes`, with `functions` from `x` to `y`. An attribute `alpha=k` in those refers to the call's `k`.
fn with_functions(nodes: &str, functions: &[(&str, &str)]) -> Model {
    let function = |&(name, nodes): &(&str, &str)| {
        let mut nodes = model(13, "1", nodes).graph.unwrap().nodes;
        for attribute in nodes.iter_mut().flat_map(|node| &mut node.attributes) {
            attribute.reference = String::from_utf8(attribute.string.clone()).unwrap();
        }
        let (inputs, outputs) = (vec!["x".into()], vec!["y".into()]);
        Function { name: name.into(), inputs, outputs, nodes, ..Default::default() }
    };
    Model { functions: functions.iter().map(function).collect(), ..model(13, "2", nodes) }
}

#[test]
fn each_call_has_its_own_names_and_attributes() {
    let functions = [("F", "t = Neg x; LeakyRelu t alpha=k"), ("G", "t = F x k=j; Add t x")];
    let model = with_functions("t = G x j=0.5; u = F t k=4.; F u", &functions);
    assert_eq!(evaluate(&model, &[]).unwrap().1, [2.0, 4.0]);
}

#[test]
fn functions_that_never_end_are_refused() {
    assert_refused(evaluate(&with_functions("F x", &[("F", "F x")]), &[]), "more than 64 calls");
    let level = |n| (format!("F{n}"), format!("t = F{0} x; F{0} t", n + 1));
    let levels: Vec<_> = (0..40).map(level).collect();
    let functions: Vec<_> = levels.iter().map(|(name, nodes)| (&**name, &**nodes)).collect();
    assert_refused(evaluate(&with_functions("F0 x", &functions), &[]), "expand beyond the limit");
}

/// Gives the last node of `outer` a subgraph as its attribute `name`.
fn with_body(mut outer: Model, name: &str, [inputs, nodes, outputs]: [&str; 3]) -> Model {
    let ends = |names: &str| {
        names.split_whitespace().map(|name| ValueInfo { name: name.into(), ty: None }).collect()
    };
    let (inputs, outputs) = (ends(inputs), ends(outputs));
    let body = Graph { inputs, outputs, ..model(13, "1", nodes).graph.unwrap() };
    let mut attribute =
        Attribute { name: name.into(), graph: Some(body.into()), ..Default::default() };
    attribute.set_sort(Sort::Graph);
    outer.graph.as_mut().unwrap().nodes.last_mut().unwrap().attributes.push(attribute);
    outer
}

#[test]
fn a_scan_of_distances_is_not_unrolled() {
    let distances = |points: &str| {
        let body = "t = Identity s; d = Sub s p; e = ReduceSumSquare d axes=[1] keepdims=0";
        let outer = model(13, "1x2", &format!("r y = Scan x {points} num_scan_inputs=1"));
        with_body(outer, "body", ["s p", body, "t e"])
    };
    let (two, three) = (distances("2x2[0.,0,1,3]"), distances("3x2[0.,0,1,3,5,5]"));
    assert_eq!(evaluate(&three, &[]).unwrap(), (vec![3, 1], vec![5.0, 1.0, 25.0]));
    assert_eq!(module(&two).body.len(), module(&three).body.len());
}

#[test]
fn a_scan_carries_its_state() {
    let outer = model(13, "3", "r y = Scan 1. x num_scan_inputs=1 scan_input_directions=[1]");
    let products = with_body(outer, "body", ["s p", "t = Mul s p; e = Identity t", "t e"]);
    assert_eq!(evaluate(&products, &[]).unwrap().1, [3.0, 6.0, 6.0]);
}

#[test]
fn an_if_takes_the_branch_of_a_secret_condition() {
    for (bound, expected) in [("0.", -1.0), ("5.", 11.0)] {
        let outer = model(13, "1", &format!("c = Greater x {bound}; If c"));
        let outer = with_body(outer, "then_branch", ["", "t = Neg x", "t"]);
        let both = with_body(outer, "else_branch", ["", "t = Add x 10.", "t"]);
        assert_eq!(evaluate(&both, &[]).unwrap().1, [expected]);
    }
}

//! Each op, as the body of a function of `%x`, which holds 1 to 4, and `%m`, which holds 1 to 6.
//! `V`, `M` and `P` stand for the types of those and of a pair.

mod constants;
mod secrets;

use f1c_passes::array::interpret;
use rand::{RngExt, SeedableRng};

use super::read_function;
use crate::Result;

const PRELUDE: &str = "
#same = affine_map<(i, j) -> (i, j)>
func.func private @twice(%a: V) -> (V, V) {
  %b = arith.addf %a, %a : V
  return %a, %b : V, V
}
func.func @main(%x: V {secret.secret}, %m: M) {
  %c0 = arith.constant 0 : index
  %c1 = arith.constant 1 : index
  %c3 = arith.constant 3 : index
  %two = arith.constant 2.0 : f32
  %p = arith.constant dense<[10.0, 20.0]> : P
";

const RESOURCES: &str =
    r#"{-# dialect_resources: { builtin: { blob: "0x040000000000803F00000040" } } #-}"#;

const CASES: &[(&str, &[f64])] = &[
    ("%a = arith.mulf %x, %x : V %y = arith.subf %a, %x fastmath<fast> : V", &[0., 2., 6., 12.]),
    ("%k = arith.constant dense<-2.5e-1> : V %y = arith.divf %x, %k : V", &[-4., -8., -12., -16.]),
    (r#"%y = arith.constant dense<"0x0000803F00000040"> : P"#, &[1., 2.]),
    ("%y = arith.constant dense_resource<blob> : P", &[1., 2.]),
    ("%y = arith.constant 0xC0000000 : f32", &[-2.]),
    ("%i = arith.remui %c3, %c3 : index %y = tensor.extract %m[%c1, %i] : M", &[4.]),
    ("%k = tensor.splat %two : V %y = arith.maximumf %x, %k : V", &[2., 2., 3., 4.]),
    (
        "%k = tensor.splat %two : V %c = arith.cmpf olt, %x, %k : V
         %y = arith.select %c, %x, %k : tensor<4xi1>, V",
        &[1., 2., 2., 2.],
    ),
    (
        "%o = arith.constant dense<1.0> : tensor<f32>
         %y = linalg.dot ins(%x, %x : V, V) outs(%o : tensor<f32>) -> tensor<f32>",
        &[31.],
    ),
    (
        "%v = tensor.extract_slice %x[1] [3] [1] : V to tensor<3xf32>
         %y = linalg.matvec ins(%m, %v : M, tensor<3xf32>) outs(%p : P) -> P",
        &[30., 67.],
    ),
    (
        "%s = tensor.expand_shape %x [[0, 1]] output_shape [2, 2] : V into tensor<2x2xf32>
         %y = linalg.matmul ins(%s, %m : tensor<2x2xf32>, M) outs(%m : M) -> M",
        &[10., 14., 18., 23., 31., 39.],
    ),
    (
        "%e = tensor.empty() : tensor<3x2xf32>
         %y = linalg.transpose ins(%m : M) outs(%e : tensor<3x2xf32>) permutation = [1, 0]",
        &[1., 4., 2., 5., 3., 6.],
    ),
    ("%y = linalg.reduce { arith.addf } ins(%m : M) outs(%p : P) dimensions = [1]", &[16., 35.]),
    (
        "%y = linalg.broadcast ins(%p : P) outs(%m : M) dimensions = [1]",
        &[10., 10., 10., 20., 20., 20.],
    ),
    (
        r#"%y = linalg.generic {indexing_maps = [affine_map<(i, j) -> (i)>, #same],
                                iterator_types = ["parallel", "parallel"]}
               ins(%p : P) outs(%m : M) {
           ^bb0(%in: f32, %out: f32):
             %s = arith.addf %in, %out : f32
             linalg.yield %s : f32
           } -> M"#,
        &[11., 12., 13., 24., 25., 26.],
    ),
    (
        "%k = arith.constant dense<[[1.0, 0.0], [0.0, 10.0]]> : tensor<2x2xf32>
         %e = tensor.empty() : tensor<1x2xf32>
         %y = linalg.conv_2d ins(%m, %k : M, tensor<2x2xf32>) outs(%e : tensor<1x2xf32>)
             -> tensor<1x2xf32>",
        &[51., 62.],
    ),
    (
        "%y = affine.for %i = 0 to 4 iter_args(%sum = %two) -> (f32) {
           %e = tensor.extract %x[%i] : V
           %next = arith.addf %sum, %e : f32
           affine.yield %next : f32
         }",
        &[12.],
    ),
    (
        "%y = scf.for %i = %c0 to %c3 step %c1 iter_args(%t = %x) -> (V) {
           %j = arith.addi %i, %c1 : index
           %e = tensor.extract %t[%i] : V
           %f = arith.mulf %e, %two : f32
           %u = tensor.insert %f into %t[%j] : V
           scf.yield %u : V
         }",
        &[1., 2., 4., 8.],
    ),
    ("%r:2 = call @twice(%x) : (V) -> (V, V) %y = arith.negf %r#1 : V", &[-2., -4., -6., -8.]),
    ("%y = tensor_ext.rotate %x, %c1 : V, index", &[2., 3., 4., 1.]),
    (
        "%y = tensor.pad %x low[1] high[0] { ^bb0(%i: index): tensor.yield %two : f32 }
             : V to tensor<5xf32>",
        &[2., 1., 2., 3., 4.],
    ),
    ("%y = tensor.concat dim(0) %p, %x : (P, V) -> tensor<6xf32>", &[10., 20., 1., 2., 3., 4.]),
    (
        "%y = secret.generic(%x : !secret.secret<V>) { ^body(%a: V):
           %b = arith.addf %a, %a : V
           secret.yield %b : V
         } -> !secret.secret<V>",
        &[2., 4., 6., 8.],
    ),
    (
        "%i = tensor.expand_shape %m [[0, 1], [2]] output_shape [1, 2, 3] : M into tensor<1x2x3xf32>
         %k = arith.constant dense<[[[1.0, 0.0], [0.0, 10.0]]]> : tensor<1x2x2xf32>
         %e = tensor.empty() : tensor<1x1x2xf32>
         %y = linalg.conv_1d_ncw_fcw ins(%i, %k : tensor<1x2x3xf32>, tensor<1x2x2xf32>)
             outs(%e : tensor<1x1x2xf32>) -> tensor<1x1x2xf32>",
        &[51., 62.],
    ),
    (
        "%i = tensor.expand_shape %x [[0, 1, 2]] output_shape [1, 4, 1] : V into tensor<1x4x1xf32>
         %o = arith.constant dense<0x7F800000> : tensor<1x2x1xf32>
         %y = linalg.pooling_nwc_min {strides = dense<2> : tensor<1xi64>}
             ins(%i, %p : tensor<1x4x1xf32>, P) outs(%o : tensor<1x2x1xf32>) -> tensor<1x2x1xf32>",
        &[1., 3.],
    ),
    (
        "%y = linalg.generic {indexing_maps = [affine_map<(i, j) -> (i + j)>, #same,
                                               affine_map<(i, j) -> (i)>]}
               ins(%x, %m : V, M) outs(%p : P) {
           ^bb0(%a: f32, %b: f32, %sum: f32):
             %t = arith.mulf %a, %b : f32
             %s = arith.addf %sum, %t : f32
             linalg.yield %s : f32
           } -> P",
        &[24., 67.],
    ),
    (
        "%y = linalg.reduce ins(%m : M) outs(%p : P) dimensions = [1] (%a: f32, %rest: f32) {
           %s = arith.subf %a, %rest : f32
           linalg.yield %s : f32
         }",
        &[-8., -15.],
    ),
    (
        "%y = linalg.generic {indexing_maps = [affine_map<(i) -> (i)>]} outs(%x : V) {
           ^bb0(%old: f32):
             %i = linalg.index 0 : index
             %j = arith.subi %c3, %i : index
             %e = tensor.extract %x[%j] : V
             %c = arith.cmpf ogt, %e, %two : f32
             %r = scf.if %c -> f32 { scf.yield %old : f32 } else {
               %q = arith.divf %e, %old : f32
               scf.yield %q : f32
             }
             linalg.yield %r : f32
           } -> V",
        &[1., 2., 2. / 3., 0.25],
    ),
    ("%y = tensor.insert_slice %p into %x[1] [2] [2] : P into V", &[1., 10., 3., 20.]),
    (
        r#"%y = "scf.for"(%c0, %c3, %c1, %two) ({ ^bb0(%i: index, %t: f32):
             %e = "tensor.extract"(%x, %i) : (V, index) -> f32
             %c = "arith.cmpi"(%i, %c1) <{predicate = 9 : i64}> : (index, index) -> i1
             %s = "arith.select"(%c, %e, %two) : (i1, f32, f32) -> f32
             %u = "arith.mulf"(%t, %s) : (f32, f32) -> f32
             "scf.yield"(%u) : (f32) -> ()
           }) : (index, index, index, f32) -> f32"#,
        &[24.],
    ),
];

fn function(body: &str) -> String {
    let text = format!("{PRELUDE}{body}\nreturn %y\n}}\n").replace('V', "tensor<4xf32>");
    text.replace('M', "tensor<2x3xf32>").replace('P', "tensor<2xf32>") + RESOURCES
}

fn evaluate(text: &str) -> Result<Vec<f64>> {
    let module = read_function("f.mlir".as_ref(), text, &Default::default(), &mut Vec::new())?;
    let module = crate::frontend::settle_ranges(module, &Default::default())?;
    let count = |shape: &[usize]| (1..=shape.iter().product()).map(|n: usize| n as f64).collect();
    let inputs = module.header.interface.inputs.iter().map(|input| Some(count(&input.shape)));
    let outputs = interpret(&module.body, 0, &inputs.collect::<Vec<_>>());
    f1c_dialects::Ir::Array(module).verify().unwrap();
    Ok(outputs.unwrap().remove(0).unwrap().to_vec())
}

#[test]
fn each_op_has_its_meaning() {
    for (body, expected) in CASES {
        assert_eq!(evaluate(&function(body)).expect(body), *expected, "{body}");
    }
}

#[test]
fn faults_and_excesses_are_refused() {
    let nested = "(".repeat(1000);
    for (body, message) in [
        ("%y = arith.addf %x, %p : V", "do not broadcast"),
        ("%y = arith.addf %x, %two : V", "does not have this type"),
        ("%y = arith.addf %x, %z : V", "`%z` is not defined"),
        ("%p = arith.addf %x, %x : V", "defined twice"),
        ("%y = tensor.extract %p[%c3] : P", "out of range"),
        ("%y = tensor.extract %m[%c0] : M", "number of indices must be 2"),
        ("%y = linalg.matvec ins(%m, %x : M, V) outs(%p : P) -> P", "lengths 3 and 4 must agree"),
        ("%y = arith.constant dense<[1.0]> : P", "do not have shape"),
        (r#"%y = arith.constant dense<"0x000080"> : P"#, "whole number of elements"),
        ("%y = arith.constant dense_resource<__elided__> : P", "lacks the resource"),
        ("%y = arith.constant 0x7FC00000 : f32", "not a real number"),
        ("%y = arith.constant 0x7F800000 : f32", "not a finite number"),
        ("%y = arith.constant dense<0.0> : tensor<99999x99999xf32>", "passes the limit"),
        ("%y = call @main(%x, %m) : (V, M) -> V", "nested calls"),
        ("affine.for %i = 0 to 999 { %e = tensor.empty() : tensor<999999xf32> }", "on constants"),
        (r#"%no = arith.constant false cf.assert %no, "why""#, r#"assertion fails: "why""#),
        ("%y = linalg.index 0 : index", "no loop 0"),
        (&nested, "limit of 200 brackets"),
    ] {
        let error = evaluate(&function(body)).expect_err(body).to_string();
        assert!(error.contains(message), "no `{message}` in\n{error}");
    }
}

#[test]
fn a_damaged_function_is_refused_or_gives_valid_ir() {
    let (mut rng, mut read) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 0);
    for (body, _) in CASES {
        let text = function(body);
        let words: Vec<_> = text.split_inclusive(|c: char| " \n()[]<>".contains(c)).collect();
        for _ in 0..100 {
            let mut words = words.clone();
            let [at, other] = [0, 1].map(|_| rng.random_range(0..words.len()));
            words[at] = if rng.random() { words[other] } else { "" };
            read += usize::from(evaluate(&words.concat()).map_err(|e| e.to_string()).is_ok());
        }
    }
    assert!((100..80 * CASES.len()).contains(&read), "{read}");
}

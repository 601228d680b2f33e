//! Each op and attribute, against results worked out from the standard.

use super::{assert_refused, constant, evaluate, model};

/// Each row is an opset, the shape of `x`, the nodes, and `y`.
#[track_caller]
pub fn check(rows: &[(i64, &str, &str, &str)]) {
    for &(opset, shape, nodes, expected) in rows {
        let (shape, data) = evaluate(&model(opset, shape, nodes), &[]).expect(nodes);
        let expected = constant(expected);
        let integers = expected.int64_data.iter().map(|&x| x as f64);
        let numbers = integers.chain(expected.float_data.iter().map(|&x| x.into()));
        let is_close = data.iter().zip(numbers).all(|(a, b)| (a - b).abs() < 1e-4);
        let has_shape = shape.iter().map(|&n| n as i64).eq(expected.dims);
        assert!(is_close && has_shape, "{nodes} gives {shape:?} {data:?}");
    }
}

#[test]
fn arithmetic() {
    check(&[
        (13, "2x2", "Add x [10.,20]", "2x2[11,22,13,24]"),
        (6, "2x2", "Add x [10.,20] broadcast=1 axis=0", "2x2[11,12,23,24]"),
        (13, "2", "Sub 2x1[0.,5] x", "2x2[-1,-2,4,3]"),
        (13, "2", "Mul x x", "[1,4]"),
        (13, "2", "Div x [4.,-1]", "[0.25,-2]"),
        (13, "2", "q = Div [7,-7] 2; f = Cast q to=1; Mul x f", "[3,-6]"),
        (13, "2", "Pow x 1x1[3.]", "1x2[1,8]"),
        (13, "3", "Pow x [0,3,2]", "[1,8,9]"),
        (13, "2", "Pow x 0.5", "[1.,1.41421]"),
        (13, "2", "n = Neg x; Sum n x x 1.", "[2,3]"),
        (13, "3", "c = Greater [1,5,2] 2; Where c x -1.", "[-1,2,-1]"),
    ]);
}

#[test]
fn functions() {
    check(&[
        (13, "3", "d = Sub x 2.; Relu d", "[0,0,1]"),
        (13, "3", "d = Sub x 2.; LeakyRelu d alpha=0.5", "[-0.5,0,1]"),
        (13, "1", "Sigmoid x", "[0.73106]"),
        (13, "1", "Tanh x", "[0.76159]"),
        (13, "2", "Reciprocal x", "[1,0.5]"),
        (6, "4", "Clip x min=2. max=3.", "[2,2,3,3]"),
        (13, "4", "Clip x _ 3.", "[1,2,3,3]"),
        (13, "3", "m = Max x 2.; Min m 2.5", "[2,2,2.5]"),
    ]);
}

#[test]
fn products_and_reductions() {
    check(&[
        (13, "1x2", "Gemm x 2x2[1.,2,3,4]", "1x2[7,10]"),
        (13, "1x2", "Gemm x 2x2[1.,2,3,4] [1.,2] transB=1 alpha=2. beta=-1.", "1x2[9,20]"),
        (6, "2x2", "Gemm x 2x1[1.,10] 1. transA=1 broadcast=1", "2x1[32,43]"),
        (29, "1x2x1", "Gemm x 2x1[1.,10] transA=1", "1x1x1[21]"),
        (13, "2x1x2", "MatMul x [1.,10]", "2x1[21,43]"),
        (13, "2", "MatMul x 2x2x1[1.,0,0,1]", "2x1[1,2]"),
        (11, "2x2", "ReduceSum x axes=[0]", "1x2[4,6]"),
        (18, "2x2", "ReduceMean x [-1] keepdims=0", "[1.5,3.5]"),
        (18, "2x2", "ReduceProd x", "1x1[24]"),
        (13, "2", "ReduceSum x noop_with_empty_axes=1", "[1,2]"),
    ]);
}

#[test]
fn convolutions() {
    check(&[
        (11, "1x1x2x3", "Conv x 1x1x2x2[1.,0,0,10] [0.5]", "1x1x1x2[51.5,62.5]"),
        (11, "1x1x2x2", "Conv x 1x1x1x1[1.] pads=[1,0,0,1]", "1x1x3x3[0,0,0,1,2,0,3,4,0]"),
        (11, "1x1x3x3", "Conv x 1x1x1x1[1.] strides=[2,1]", "1x1x2x3[1,2,3,7,8,9]"),
        (11, "1x1x4", "Conv x 1x1x2[1.,10] dilations=[2]", "1x1x2[31,42]"),
        (11, "1x1x3", "Conv x 1x1x2[1.,10] auto_pad=SAME_UPPER", "1x1x3[21,32,3]"),
        (11, "1x1x3", "Conv x 1x1x2[1.,10] auto_pad=SAME_LOWER", "1x1x3[10,21,32]"),
        (11, "2x2x1", "Conv x 2x1x1[10.,100] group=2", "2x2x1[10,200,30,400]"),
    ]);
}

#[test]
fn pooling_and_normalisation() {
    let norm = "BatchNormalization x [2.,1] [0.,5] [1.,3] [3.,0] epsilon=1.";
    check(&[
        (7, "1x1x2x4", "AveragePool x kernel_shape=[2,2] strides=[2,2]", "1x1x1x2[3.5,5.5]"),
        (7, "1x1x2", "AveragePool x kernel_shape=[2] pads=[1,1]", "1x1x3[1,1.5,2]"),
        (7, "1x1x1", "AveragePool x kernel_shape=[2] pads=[1,0] count_include_pad=1", "1x1x1[0.5]"),
        (10, "1x1x3", "AveragePool x kernel_shape=[2] strides=[2] ceil_mode=1", "1x1x2[1.5,3]"),
        (19, "1x1x3", "AveragePool x kernel_shape=[2] dilations=[2]", "1x1x1[2]"),
        (1, "1x2x2x2", "GlobalAveragePool x", "1x2x1x1[2.5,6.5]"),
        (15, "1x2x2", norm, "1x2x2[0,1,5,6]"),
        (15, "2x2", norm, "2x2[0,4,2,6]"),
    ]);
}

#[test]
fn movement() {
    check(&[
        (13, "1x2x2", "Flatten x axis=-1", "2x2[1,2,3,4]"),
        (13, "1x2", "Flatten x axis=2", "2x1[1,2]"),
        (13, "2x2", "Reshape x [0,1,-1]", "2x1x2[1,2,3,4]"),
        (4, "2x2", "Reshape x shape=[4]", "[1,2,3,4]"),
        (13, "2x3", "Transpose x", "3x2[1,4,2,5,3,6]"),
        (13, "2x1x2", "Transpose x perm=[1,2,0]", "1x2x2[1,3,2,4]"),
        (2, "2", "Pad x pads=[1,0] value=9.", "[9,1,2]"),
        (18, "1x3", "Pad x [-1,1] _ [1]", "1x3[2,3,0]"),
        (13, "3", "Pad x [-4,2] 7.", "[7]"),
        (13, "3", "Pad x [2,1] mode=reflect", "[3,2,1,2,3,2]"),
        (13, "2", "Pad x [1,2] mode=edge", "[1,1,2,2,2]"),
        (19, "2", "Pad x [1,1] mode=wrap", "[2,1,2,1]"),
        (11, "1x2", "s = Squeeze x; Unsqueeze s axes=[-1]", "2x1[1,2]"),
        (13, "5", "Slice x [-1] [-9223372036854775808] [0] [-2]", "[5,3,1]"),
        (9, "4", "Slice x starts=[1] ends=[9223372036854775807]", "[2,3,4]"),
        (13, "3", "Gather x 2x1[-1,0]", "2x1[3,1]"),
        (18, "3", "a b = Split x num_outputs=2; Concat b a axis=0", "[3,1,2]"),
        (13, "2", "i = Identity x; d = Dropout i; Expand d [2,1]", "2x2[1,2,1,2]"),
    ]);
}

#[test]
fn shapes_are_computed_at_compile_time() {
    let view = "s = Shape x; n = Gather s 0; u = Unsqueeze n [0]; c = Constant value_ints=[-1]; \
                t = Concat u c axis=0; Reshape x t";
    check(&[
        (13, "Nx2x2", view, "1x4[1,2,3,4]"),
        (15, "1x2", "s = Shape x start=1; c = ConstantOfShape s value=1[3.]; Mul x c", "1x2[3,6]"),
        (13, "3", "n = Size x; r = Range 0 n 1; m = Mod r 2; Gather x m", "[1,2,1]"),
    ]);
    let batch_of_two = evaluate(&model(13, "Nx2x2", view), &[("N", "2")]);
    assert_eq!(batch_of_two.unwrap().0, [2, 4]);
}

#[test]
fn flags_fix_shapes_and_cut_the_model() {
    let model = model(13, "1xW", "h = Neg x; Atan h");
    let cut = ("output", "h");
    assert_eq!(evaluate(&model, &[cut, ("x.shape", "[1, 2]")]).unwrap().1, [-1.0, -2.0]);
    assert_refused(evaluate(&model, &[]), "stop before it with `-D 'output=h'`");
    assert_refused(evaluate(&model, &[cut]), "give it with `-D 'x.shape=[...]'`");
    assert_refused(evaluate(&model, &[cut, ("x.shape", "[2, 2]")]), "agrees with the declared");
    assert_refused(evaluate(&model, &[cut, ("W", "2"), ("x.rang", "1")]), "mean `x.range`?");
}

#[test]
fn what_the_standard_or_the_scheme_forbids_is_refused() {
    for (opset, shape, nodes, message) in [
        (13, "2", "Relu x alpha=1.", "cannot have the attribute `alpha`"),
        (13, "2", "Pad x pads=[1,1]", "`Pad` of opset 13 cannot have the attribute `pads`"),
        (13, "2", "Flatten x axis=1.", "must be of type INT"),
        (13, "2", "Flatten x axis=0 axis=0", "given twice"),
        (13, "2", "Flatten x axis=-9223372036854775808", "there is no axis"),
        (13, "2", "Neg x x", "too many inputs"),
        (13, "2", "Add x", "input 1 is missing"),
        (13, "2", "Add x z", "nothing defines `z`"),
        (13, "2", "Add x y", "nothing defines `y`"),
        (13, "2", "Neg x; Neg x", "`y` is defined twice"),
        (13, "2", "Div x 0.", "divides by zero"),
        (13, "2", "Cast x to=7", "can only be tested by Equal"),
        (13, "2", "Cast x to=8", "data type 8"),
        (13, "2", "Reshape x [-1,-1]", "cannot become"),
        (13, "2", "Pad x [1,1] mode=mirror", "one of constant, reflect, edge, wrap"),
        (13, "2x2", "Transpose x perm=[0,0]", "not an order"),
        (13, "2x2", "ReduceSum x keepdims=2", "must be 0 or 1"),
        (13, "1x1x2", "Conv x 1x1x1[1.] strides=[0]", "`strides` must be from 1"),
        (13, "1x1x2", "Conv x 1x1x1[1.] pads=[1]", "needs 2 items"),
        (13, "1x1x2", "Conv x 1x1x1[1.] kernel_shape=[2]", "not the weights'"),
        (13, "1x1x2", "Conv x 1x1x1[1.] pads=[1,1] auto_pad=VALID", "cannot both"),
        (13, "1x1x2", "AveragePool x kernel_shape=[3]", "overhangs"),
        (15, "1x1", "BatchNormalization x [1.] [1.] [1.] [1.] training_mode=1", "training mode"),
        (15, "1x1", "BatchNormalization x [1.] [1.] [1.] [-1.]", "not a real number"),
        (13, "1x1x2", "LpPool x kernel_shape=[2]", "with AveragePool in its place"),
        (0, "2", "Neg x", "names no opset"),
    ] {
        assert_refused(evaluate(&model(opset, shape, nodes), &[]), message);
    }
}

//! Constants in their own types, huge bounds, and the forms of old and new opsets.
//!
//! `to` is 1 for float, 2 for uint8, 3 for int8, 6 for int32, 7 for int64, 9 for bool, 10 for
//! float16 and 11 for double.

use super::ops::check;
use super::{assert_refused, evaluate, model};

#[test]
fn floats_are_rounded_after_each_op() {
    check(&[
        (13, "1", "p = Mul 0.7 10.; Cast p to=7", "7"),
        (13, "1", "p = Mul 0.1 10.; Ceil p", "1"),
        (13, "1", "p = MatMul [0.1] [10.]; Ceil p", "1"),
        (13, "1", "q = Div 0.3 0.1; Ceil q", "3"),
        (13, "1", "Sum 16777216. 1. 1.", "16777216"),
        (13, "1", "Cast 2049. to=10", "2048"),
        (13, "1", "Cast 16777217 to=1", "16777216"),
        (13, "1", "d = Cast 0.1 to=11; t = Cast 10. to=11; p = Mul d t; Ceil p", "2"),
        (13, "1", "i = Div 1. 0.; n = Sub i i; Equal n n", "0"),
    ]);
}

#[test]
fn integers_wrap_and_keep_all_their_bits() {
    let many = "e = Expand 9007199254740993 [2000]; s = ReduceSum e keepdims=0; Mod s 10000";
    check(&[
        (13, "1", "Cast [200,-129] to=3", "[-56,127]"),
        (14, "1", "a = Cast 3 to=2; b = Cast 5 to=2; Sub a b", "254"),
        (13, "1", "Sub 9007199254740993 9007199254740992", "1"),
        (13, "1", "c = Constant value_ints=[9007199254740993]; Mod c 2", "[1]"),
        (13, "1", "Less 9007199254740992 9007199254740993", "1"),
        (13, "1", "Mul 9223372036854775807 9223372036854775807", "1"),
        (13, "1", "r = Range 9007199254740993 9007199254740996 2; Mod r 10", "[3,5]"),
        (13, "1", many, "4384"),
        (13, "1", "Pow [2,-1,1] -1", "[0,-1,1]"),
        (13, "1", "Pow 10 0.5", "3"),
        (13, "1", "p = Pow 3 39; Mod p 1000", "267"),
        (13, "1", "Mod [-7,7] [2,-2] fmod=1", "[-1,1]"),
        (13, "1", "Cast [256,0] to=9", "[1,0]"),
    ]);
}

#[test]
fn a_huge_constant_does_not_swallow_a_secret() {
    check(&[
        (13, "2", "Max x -3.4028235e38", "[1,2]"),
        (13, "2", "Min 1.e30 x", "[1,2]"),
        (13, "2", "Clip x -1.e30 1.e30", "[1,2]"),
        (6, "2", "Clip x min=-inf max=1.5", "[1.,1.5]"),
        (13, "3", "Max x [-inf,2.5,-1.e20]", "[1.,2.5,3]"),
        (13, "2", "n = Neg [inf,inf,1.]; s = Slice n [0] [2]; Max x s", "[1,2]"),
        (13, "2", "m = Cast [1,0] to=9; Where m x [inf,5.]", "[1,5]"),
        (13, "2", "p = Pad x [1,0] -1.e30; Slice p [1] [3]", "[1,2]"),
    ]);
}

#[test]
fn rare_forms_are_read() {
    check(&[
        (1, "2", "Pad x paddings=[1,0] value=9.", "[9,1,2]"),
        (1, "1", "Cast -2.5 to=INT32", "-2"),
        (1, "1", "Less 2x2[1.,2,3,4] [2.,4] broadcast=1 axis=0", "2x2[1,0,1,0]"),
        (6, "1", "Equal [1,2] 2 broadcast=1", "[0,1]"),
        (27, "1", "Range 0 3 1 stash_type=1", "[0,1,2]"),
        (13, "1x2", "Gemm x 2x2[1.,2,3,4] transB=2", "1x2[5,11]"),
    ]);
}

#[test]
fn what_has_no_right_answer_is_refused() {
    for (nodes, message) in [
        ("Cast 300. to=2", "undefined as an unsigned 8-bit integer"),
        ("Div 1 0", "undefined for 1 and 0"),
        ("Pow 0 -1", "undefined for 0 and -1"),
        ("Max x [inf,1.]", "not a finite number"),
        ("Gemm 1x1[3] 1x1[1] alpha=0.5", "scales integers"),
    ] {
        assert_refused(evaluate(&model(13, "2", nodes), &[]), message);
    }
}

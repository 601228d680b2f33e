//! The layers of networks, against results worked out from the standard.

use super::ops::check;
use super::{assert_refused, evaluate, model};

#[test]
fn activations() {
    check(&[
        (13, "2", "d = Sub x 1.5; Elu d alpha=2.", "[-0.78694,0.5]"),
        (13, "2", "d = Sub x 1.5; Celu d alpha=2.", "[-0.44240,0.5]"),
        (16, "2", "n = Neg x; PRelu n [0.5,0.25]", "[-0.5,-0.5]"),
        (20, "1", "Gelu x", "[0.84134]"),
        (20, "1", "Gelu x approximate=tanh", "[0.84119]"),
        (18, "1", "Mish x", "[0.86510]"),
        (14, "4", "HardSwish x", "[0.66667,1.66667,3,4]"),
        (13, "2", "ThresholdedRelu x", "[0,2]"),
        (13, "2", "Pow 3. x", "[3,9]"),
    ]);
}

#[test]
fn comparisons_and_orders() {
    check(&[
        (13, "3", "GreaterOrEqual x 2.", "[0,1,1]"),
        (13, "3", "a = Less x 3.; b = Greater x 1.; Xor a b", "[1,0,1]"),
        (13, "3", "c = Equal x 2.; Where c -1. x", "[1,-1,3]"),
        (13, "4", "d = Sub x 2.5; i = Cast d to=6; Equal i 0", "[0,1,1,0]"),
        (13, "3", "m = Min x 2.; ArgMax m keepdims=0", "1"),
        (13, "3", "m = Min x 2.; ArgMax m select_last_index=1", "[2]"),
        (13, "3", "m = Min x 2.; v y = TopK m [3]", "[1,2,0]"),
        (13, "2x2", "i = ArgMin x keepdims=0; Gather 2x2[5.,6,7,8] i axis=1", "2x2[5,5,7,7]"),
        (13, "2x2", "ReduceMin x axes=[0]", "1x2[1,2]"),
    ]);
}

#[test]
fn softmaxes_and_norms() {
    check(&[
        (13, "2x2", "Softmax x axis=0", "2x2[0.1192,0.1192,0.8808,0.8808]"),
        (11, "1x2x1", "LogSoftmax x", "1x2x1[-1.31326,-0.31326]"),
        (13, "3", "s = Add x [-inf,0.,0]; Softmax s", "[0.,0.26894,0.73106]"),
        (13, "2", "s = Add x -20000.; Softmax s", "[0.26894,0.73106]"),
        (17, "1x2", "LayerNormalization x [2.,3] [1.,1] epsilon=0.", "1x2[-1,4]"),
        (23, "2", "RMSNormalization x [1.,1] epsilon=1.5", "[0.5,1]"),
        (21, "1x2x1", "GroupNormalization x [1.,2] [0.,0] num_groups=1 epsilon=0.", "1x2x1[-1,2]"),
        (23, "1x2x1", "Attention x x x is_causal=1", "1x2x1[1.,1.8808]"),
    ]);
}

#[test]
fn images_and_products() {
    check(&[
        (13, "1x1x3", "n = Neg x; MaxPool n kernel_shape=[2] pads=[1,1]", "1x1x4[-1,-1,-2,-3]"),
        (13, "1x1x2", "ConvTranspose x 1x1x2[1.,10] strides=[2]", "1x1x4[1,10,2,20]"),
        (13, "2", "Resize x _ [2.] mode=linear", "[1.,1.25,1.75,2]"),
        (9, "2", "Upsample x [2.]", "[1,1,2,2]"),
        (13, "2x2", "Einsum x equation=ii", "5"),
        (13, "2x2", "Einsum x x equation=ij,jk->ki", "2x2[7,15,10,22]"),
        (14, "3", "CumSum x 0 exclusive=1 reverse=1", "[5,3,0]"),
        (13, "3", "ScatterND x 1x1[-2] [9.]", "[1,9,3]"),
    ]);
}

#[test]
fn what_has_no_meaning_is_refused() {
    for (shape, nodes, message) in [
        ("2", "s = Add x [-inf,-1.e9]; Softmax s", "without a score"),
        ("2", "i = Cast x to=7; Add i 1", "can only be tested by Equal"),
        ("2x2", "Einsum x equation=ijk", "does not suit an input of 2 axes"),
        ("2x2", "Einsum x equation=ij->jj", "each once"),
        ("1x3x1", "GroupNormalization x [1.] [1.] num_groups=2", "must divide the 3"),
        ("1x1x2", "MaxPool x kernel_shape=[1] pads=[1,0]", "nothing but padding"),
        ("1x1x2", "v y = MaxPool x kernel_shape=[1]", "only the first output"),
        ("2", "And x x", "must have the type bool"),
    ] {
        assert_refused(evaluate(&model(21, shape, nodes), &[]), message);
    }
}

//! Managed code, built by hand, decrypts rightly however it is lowered.

mod program;

use f1c_passes::{Level, Options};
use f1c_target::params::Scheme;

use self::program::{LIMBS, Program, Shape};

const fn shape(digit_limbs: u8, special_limbs: u8, centred: bool) -> Shape {
    Shape { digit_limbs, special_limbs, centred }
}

const HYBRID: Shape = shape(3, 3, true);

fn at(level: Level) -> Options {
    Options { level, ..Options::default() }
}

/// -O2 without `switch`, and without the trials that could turn others off.
fn without(switch: &str) -> Options {
    Options { disabled: [switch, "measure"].map(String::from).into(), ..Options::default() }
}

/// Every op, on raised operands and on others, with hints that have more limbs than their ops.
fn every_op(scheme: Scheme, n: usize, shape: Shape) -> Program {
    let mut p = Program::new(scheme, n, shape);
    let (x, y) = (p.input(), p.input());
    let babies = [1, 2, 3].map(|steps| p.rotate(x, steps, steps == 3));
    let products = babies.map(|baby| p.mul_plain(baby));
    let sum = p.add(products[0], products[1]);
    let sum = p.sub(sum, products[2]);
    let giant = p.rotate(sum, 4, false);
    let biased = p.add_plain(giant);
    let biased = p.add_scalar(biased, -2.0);
    let dense = p.rescale(biased, LIMBS - 1);
    p.output(dense);

    let (product, square) = (p.mul(x, y), p.mul(y, y));
    let rotated = p.rotate(y, 1, false);
    let linear = p.mul_scalar(rotated, 3.0, product);
    let mixed = p.sub(linear, product);
    let mixed = p.add(square, mixed);
    let narrow = p.drop(mixed, LIMBS - 1);
    let relinearized = p.relinearize(narrow);
    let rescaled = p.rescale(relinearized, LIMBS - 2);
    p.output(rescaled);
    let early = p.rescale(product, LIMBS - 1);
    let late = p.relinearize(early);
    let dropped = p.drop(late, 3);
    p.output(dropped);

    let fourth = p.relinearize(square);
    let scaled = p.mul_plain(fourth);
    let twice = p.rescale(scaled, LIMBS - 2);
    p.output(twice);

    let zero = p.zero(x);
    let constant = p.add_scalar(zero, 1.0);
    let difference = p.sub(zero, x);
    [zero, constant, difference, y].into_iter().for_each(|value| p.output(value));
    p
}

/// `rows` independent chains of two rotations and additions.
fn rotate_and_add(rows: usize, shape: Shape) -> Program {
    let mut p = Program::new(Scheme::Bgv, 1024, shape);
    for _ in 0..rows {
        let sum = [1, 2].into_iter().fold(p.input(), |x, steps| {
            let rotated = p.rotate(x, steps, false);
            p.add(x, rotated)
        });
        p.output(sum);
    }
    p
}

#[test]
fn every_shape_of_key_switch_decrypts() {
    let exact = [shape(1, 0, false), shape(1, 0, true), shape(3, 2, false)];
    let quiet = [shape(1, 1, true), shape(2, 2, false), HYBRID, shape(LIMBS, LIMBS, true)];
    for level in [Level::O0, Level::O2] {
        for shape in exact.into_iter().chain(quiet) {
            every_op(Scheme::Bgv, 1024, shape).check(&at(level));
        }
        for shape in quiet {
            every_op(Scheme::Ckks, 1024, shape).check(&at(level));
        }
    }
}

#[test]
fn each_switch_is_sound_and_saves_work() {
    let program = every_op(Scheme::Ckks, 1024, HYBRID);
    let all = program.check(&without("measure")).instructions;
    for switch in ["hoist", "defer-mod-down", "double-hoist", "fuse-rescale"] {
        assert!(program.check(&without(switch)).instructions.ntt > all.ntt, "{switch}");
    }
    assert!(program.check(&without("expand-plaintexts")).instructions.load > all.load);
}

#[test]
fn chains_that_share_their_hints_decrypt() {
    for shape in [shape(1, 1, true), HYBRID] {
        rotate_and_add(13, shape).check(&Options::default());
    }
}

#[test]
fn rings_of_several_rvecs_decrypt() {
    for (scheme, n) in [(Scheme::Bgv, 32768), (Scheme::Ckks, 65536)] {
        let mut p = Program::new(scheme, n, HYBRID);
        let x = p.input();
        let rotated = p.rotate(x, 3, true);
        let product = p.mul_plain(rotated);
        let rescaled = p.rescale(product, LIMBS - 1);
        p.output(rescaled);
        p.check(&Options::default());
    }
}

#[test]
fn gsw_products_decrypt() {
    let mut p = Program::new(Scheme::Gsw, 1024, shape(1, 0, true));
    let (x, zero, one) = (p.input(), p.bit(0), p.bit(1));
    let not_zero = p.complement(zero);
    let bits =
        [zero, one, not_zero, p.complement(one), p.internal(one, not_zero), p.internal(zero, one)];
    for bit in bits {
        let product = p.external(bit, x);
        p.output(product);
    }
    let (narrow_bit, narrow) = (p.drop(one, 3), p.drop(x, 3));
    let product = p.external(narrow_bit, narrow);
    p.output(product);
    p.check(&Options::default());
}

//! `find-contractions` writes a sum of products of repeated arrays as the `matmul` that it is.
//!
//! In `sum(a * b)`, each axis of the product is in both operands, or one of them is repeated along
//! it. If the only axis in both is that of the sum, this is a product of matrices. One sweep.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Value};

use super::{Rewriting, has_waiting_margin, rewritten};

/// A factor of the row-major index of an array, and a property of it. Lists of them start with the
/// slowest, and leave out those of length 1.
type Digit<T> = (usize, T);

/// What a digit of the products is to the `matmul`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Row,
    Inner,
    Column,
}

/// `module` with its contractions as `matmul`, if it has any in another form.
pub fn found(module: &Module<Array>) -> Option<Module<Array>> {
    let (body, uses) = (&module.body, module.body.use_counts());
    rewritten(module, |new, value| {
        let Op::Sum { x: products, axis } = body[value] else { return None };
        let mut x = products;
        while let (Op::Reshape { x: inner }, 1) = (&body[x], uses[x.index()]) {
            x = *inner;
        }
        let (Op::Mul { a, b }, 1) = (&body[x], uses[x.index()]) else { return None };
        let must_stay = |x: Value| body.ty(x).kind == Kind::Bit || has_waiting_margin(body, x);
        if body.ty(value).kind != Kind::Secret
            || must_stay(*a)
            || must_stay(*b)
            || body.ty(x).size() == 0
        {
            return None;
        }
        let shape = &body.ty(products).shape;
        let summed = shape.iter().enumerate().map(|(at, &len)| (len, at == axis)).collect();
        let (left, right) = (repeats(body, *a), repeats(body, *b));
        let digits = common_digits(&common_digits(&left.1, &right.1)?, &without_ones(summed))?;
        let role = |&(len, digit): &Digit<_>| match digit {
            ((false, true), false) => Some((len, Role::Row)),
            ((false, false), true) => Some((len, Role::Inner)),
            ((true, false), false) => Some((len, Role::Column)),
            _ => None,
        };
        let digits: Vec<_> = digits.iter().map(role).collect::<Option<_>>()?;
        let has = |role| digits.iter().any(|digit| digit.1 == role);
        let result = (has(Role::Inner) && (has(Role::Row) || has(Role::Column)))
            .then(|| product(new, [left.0, right.0], &digits))?;
        Some(new.push(Op::Reshape { x: result }, &body.ty(value).shape))
    })
}

fn without_ones<T>(mut digits: Vec<Digit<T>>) -> Vec<Digit<T>> {
    digits.retain(|digit| digit.0 > 1);
    digits
}

/// The array that `value` repeats, and for each digit of `value` whether it is repeated along that.
fn repeats(body: &Body<Array>, value: Value) -> (Value, Vec<Digit<bool>>) {
    let ty = body.ty(value);
    let itself = (value, without_ones(vec![(ty.size(), false)]));
    match body[value] {
        Op::Reshape { x } => repeats(body, x),
        Op::Broadcast { x } => {
            let (source, inner) = repeats(body, x);
            let mut own = body.ty(x).shape.clone();
            own.splice(..0, std::iter::repeat_n(1, ty.shape.len() - own.len()));
            let axes = without_ones(own.iter().copied().zip(0..).collect());
            let Some(kept) = common_digits(&axes, &inner) else { return itself };
            let of_axis = |axis: usize| match own[axis] {
                1 => vec![(ty.shape[axis], true)],
                _ => kept.iter().filter(|d| d.1.0 == axis).map(|d| (d.0, d.1.1)).collect(),
            };
            (source, without_ones((0..own.len()).flat_map(of_axis).collect()))
        }
        _ => itself,
    }
}

/// The digits that refine both `a` and `b`, which are of one index, if there are any.
fn common_digits<A: Copy, B: Copy>(a: &[Digit<A>], b: &[Digit<B>]) -> Option<Vec<Digit<(A, B)>>> {
    let (mut a, mut b, mut common) = (a.to_vec(), b.to_vec(), Vec::new());
    while let (Some(x), Some(y)) = (a.last_mut(), b.last_mut()) {
        let len = x.0.min(y.0);
        if !x.0.max(y.0).is_multiple_of(len) {
            return None;
        }
        common.insert(0, (len, (x.1, y.1)));
        (x.0, y.0) = (x.0 / len, y.0 / len);
        a.pop_if(|digit| digit.0 == 1);
        b.pop_if(|digit| digit.0 == 1);
    }
    Some(common)
}

/// The digits of two roles, as a vector or a matrix of the `matmul`.
struct Matrix {
    /// In the order of the products.
    lens: Vec<usize>,
    /// Those of the first role, and then those of the second.
    order: Vec<usize>,
    shape: Vec<usize>,
}

impl Matrix {
    fn new(digits: &[Digit<Role>], roles: [Role; 2]) -> Self {
        let own: Vec<_> = digits.iter().filter(|digit| roles.contains(&digit.1)).collect();
        let mut order: Vec<usize> = (0..own.len()).collect();
        order.sort_by_key(|&at| own[at].1);
        let size = |role| own.iter().filter(|d| d.1 == role).map(|d| d.0).product::<usize>();
        let shape = roles.map(size).into_iter().filter(|&len| len > 1).collect();
        Self { lens: own.iter().map(|digit| digit.0).collect(), order, shape }
    }

    fn sorted_lens(&self) -> Vec<usize> {
        self.order.iter().map(|&at| self.lens[at]).collect()
    }

    /// The matrix of the elements of `x`.
    fn of(&self, new: &mut Rewriting, x: Value) -> Value {
        let x = new.push(Op::Reshape { x }, &self.lens);
        let x = new.push(Op::Transpose { x, axes: self.order.clone() }, &self.sorted_lens());
        new.push(Op::Reshape { x }, &self.shape)
    }
}

/// The `matmul` of two old values, with its digits in the order that they have in `digits`.
fn product(new: &mut Rewriting, [a, b]: [Value; 2], digits: &[Digit<Role>]) -> Value {
    let a = Matrix::new(digits, [Role::Row, Role::Inner]).of(new, new.get(a));
    let b = Matrix::new(digits, [Role::Inner, Role::Column]).of(new, new.get(b));
    let result = Matrix::new(digits, [Role::Row, Role::Column]);
    let x = new.push(Op::Matmul { a, b }, &result.shape);
    let x = new.push(Op::Reshape { x }, &result.sorted_lens());
    let mut axes: Vec<usize> = (0..result.order.len()).collect();
    axes.sort_by_key(|&at| result.order[at]);
    new.push(Op::Transpose { x, axes }, &result.lens)
}

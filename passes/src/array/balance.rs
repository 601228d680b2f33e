//! `balance-products` gives products and powers their least depth, and expands every `pow`.
//!
//! A *tree* is a product whose inner results have no other reader. Its factors are multiplied
//! shallowest first, as in Huffman's code, if that is shallower than the written order. A product
//! of powers of one value, whose inner results have other readers, is built anew from that value.
//! Products by GSW bits stay as written, since their order decides their noise.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Value};
use rustc_hash::FxHashMap;

use super::folder::{Folder, rebuild};
use super::polynomial::{depth_of, split_degree};
use crate::{Context, PassResult};

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    let inner = inner_products(&module.body);
    let mut balancer = Balancer::default();
    Ok(rebuild(module, |folder, value| {
        let written = match folder.old[value] {
            Op::Pow { x, exponent } => {
                return Some(balancer.power(folder, folder.get(x), exponent));
            }
            _ if !is_product(folder.old, value) => return Some(folder.keep(value)),
            _ => folder.keep(value),
        };
        let written = balancer.as_power(folder, written);
        if inner[value.index()] {
            return Some(written);
        }
        let (balanced, saves_products) = balancer.tree(folder, &factors(folder.old, value, &inner));
        let [new_depth, old_depth] = [balanced, written].map(|value| balancer.depth(folder, value));
        let is_better = new_depth < old_depth || (new_depth == old_depth && saves_products);
        context.count("products rebuilt", usize::from(is_better));
        Some(if is_better { balanced } else { written })
    }))
}

/// Whether `value` is a secret product that may be reordered: one without a GSW bit.
fn is_product(body: &Body<Array>, value: Value) -> bool {
    let Op::Mul { a, b } = body[value] else { return false };
    body.ty(value).kind == Kind::Secret && [a, b].iter().all(|&x| body.ty(x).kind != Kind::Bit)
}

/// Which values are products or powers whose one reader is a product.
fn inner_products(body: &Body<Array>) -> Vec<bool> {
    let (uses, mut inner) = (body.use_counts(), vec![false; body.len()]);
    for (_, op) in body.iter().filter(|&(value, _)| is_product(body, value)) {
        for x in op.operands() {
            let is_power = matches!(body[x], Op::Pow { .. }) && body.ty(x).kind == Kind::Secret;
            inner[x.index()] = uses[x.index()] == 1 && (is_power || is_product(body, x));
        }
    }
    inner
}

/// The factors of the tree at `root`, each with its exponent.
fn factors(body: &Body<Array>, root: Value, inner: &[bool]) -> Vec<(Value, u64)> {
    let (mut factors, mut pending) = (Vec::new(), body[root].operands().to_vec());
    while let Some(value) = pending.pop() {
        match body[value] {
            Op::Mul { a, b } if inner[value.index()] => pending.extend([a, b]),
            Op::Pow { x, exponent } if inner[value.index()] => factors.push((x, exponent)),
            _ => factors.push((value, 1)),
        }
    }
    factors
}

/// What is known of the new values.
#[derive(Default)]
struct Balancer {
    /// The most products on a path from an input or a bootstrap, by index.
    depths: Vec<u32>,
    /// The values that are powers of another, with it and the exponent.
    powers: FxHashMap<Value, (Value, u64)>,
    /// The powers that were made, by their base and exponent.
    by_exponent: FxHashMap<(Value, u64), Value>,
}

impl Balancer {
    fn depth(&mut self, folder: &Folder, value: Value) -> u32 {
        let body = folder.new.body();
        for next in (self.depths.len()..body.len()).map(Value::new) {
            let deepest = body[next].operands().iter().map(|x| self.depths[x.index()]).max();
            let added = match body[next] {
                Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } | Op::Select { .. } => 1,
                Op::Prod { x, axis } => depth_of(body.ty(x).shape[axis] as u64),
                _ => 0,
            };
            let has_no_depth =
                body.ty(next).kind != Kind::Secret || matches!(body[next], Op::Bootstrap { .. });
            self.depths.push(if has_no_depth { 0 } else { deepest.unwrap_or(0) + added });
        }
        self.depths[value.index()]
    }

    /// `x` to `exponent`, at the least depth.
    fn power(&mut self, folder: &mut Folder, x: Value, exponent: u64) -> Value {
        if exponent <= 1 {
            return folder.make(Op::Pow { x, exponent }, &folder.shape(x));
        }
        if let Some(&power) = self.by_exponent.get(&(x, exponent)) {
            return power;
        }
        let (high, low) = split_degree(exponent);
        let (high, low) = (self.power(folder, x, high), self.power(folder, x, low));
        let product = folder.mul(high, low);
        let power = self.as_power(folder, product);
        self.by_exponent.insert((x, exponent), power);
        power
    }

    /// `product`, or an equal and shallower value if it multiplies two powers of one base.
    fn as_power(&mut self, folder: &mut Folder, product: Value) -> Value {
        let Op::Mul { a, b } = *folder.op(product) else { return product };
        let [(base, i), (other, j)] = [a, b].map(|x| *self.powers.get(&x).unwrap_or(&(x, 1)));
        let Some(exponent) = i.checked_add(j).filter(|_| base == other) else { return product };
        self.powers.insert(product, (base, exponent));
        if self.depth(folder, base) + depth_of(exponent) < self.depth(folder, product) {
            return self.power(folder, base, exponent);
        }
        product
    }

    /// The balanced product of old `factors`. Those that are not secret are multiplied together
    /// first; the flag says whether there were several, so that this saves products on the chip.
    fn tree(&mut self, folder: &mut Folder, factors: &[(Value, u64)]) -> (Value, bool) {
        let mut exponents = BTreeMap::<Value, u128>::new();
        for &(old, exponent) in factors {
            *exponents.entry(folder.get(old)).or_default() += u128::from(exponent);
        }
        let (mut leaves, mut plain_product) = (Vec::new(), None);
        for (&x, &exponent) in &exponents {
            let mut square = x;
            for bit in 0..u128::BITS - exponent.leading_zeros() {
                square = if bit == 0 { x } else { folder.mul(square, square) };
                match (exponent >> bit & 1, folder.kind(x)) {
                    (0, _) => {}
                    (_, Kind::Secret) => leaves.push(square),
                    _ => {
                        plain_product =
                            Some(plain_product.map_or(square, |others| folder.mul(others, square)))
                    }
                }
            }
        }
        leaves.extend(plain_product);
        let is_plain = |(old, _): &&(Value, u64)| folder.old.ty(*old).kind != Kind::Secret;
        let saves_products =
            factors.iter().filter(is_plain).count() > usize::from(plain_product.is_some());
        let mut heap: BinaryHeap<_> =
            leaves.into_iter().map(|leaf| Reverse((self.depth(folder, leaf), leaf))).collect();
        loop {
            let Some(Reverse((_, a))) = heap.pop() else {
                return (folder.splat(1.0, folder.get(factors[0].0)), saves_products);
            };
            let Some(Reverse((_, b))) = heap.pop() else { return (a, saves_products) };
            let product = folder.mul(a, b);
            heap.push(Reverse((self.depth(folder, product), product)));
        }
    }
}

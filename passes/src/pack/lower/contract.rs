//! Chooses how to compute a `matmul`, a `conv2d` or a sparse matrix.
//!
//! Two secret operands are repeated, multiplied and summed, unless they are matrices that are better
//! multiplied by rotations. With public weights, the op is a linear map.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use rustc_hash::FxHashMap;

use super::contraction::Contraction;
use super::elementwise::Binary;
use super::weighted::Weighted;
use super::{Operand, Packer, Public};
use crate::PassResult;
use crate::pack::demand::Demand;
use crate::pack::frames::Node;
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, PackedArray};

impl Packer<'_> {
    /// The current op, which contracts `a` with `b`.
    pub(super) fn contract(&mut self, op: &Op, a: Value, b: Value) -> PassResult<Rc<PackedArray>> {
        let contraction =
            Contraction::new(op, self.shape(a), self.shape(b), self.shape(self.current));
        match (self.operand(a), self.operand(b)) {
            _ if self.size(a) == 0 || self.size(b) == 0 => Ok(PackedArray::new(Vec::new())),
            (Operand::Secret(_), Operand::Public(weights)) => {
                Ok(self.with_weights(contraction, 0, a, &weights))
            }
            (Operand::Public(weights), Operand::Secret(_)) => {
                Ok(self.with_weights(contraction, 1, b, &weights))
            }
            _ => self.by_products(contraction, [a, b]),
        }
    }

    fn with_weights(
        &mut self,
        contraction: Contraction,
        side: usize,
        x: Value,
        weights: &Public,
    ) -> Rc<PackedArray> {
        let terms = |result: u32, term: &mut dyn FnMut(u32, f64)| {
            contraction.terms(result as usize, |pair| match weights.value(pair[1 - side]) {
                0.0 => {}
                weight => term(pair[side], weight),
            });
        };
        let weighted = Weighted {
            terms: &terms,
            width: contraction.width(),
            anchor: &|result| contraction.anchor(side, result),
            channels: contraction.channels(side),
            contraction: Some((contraction, side, weights)),
        };
        self.weighted(&weighted, x)
    }

    /// The current op, which is an `array.sparse`. A result's anchor is the element of its own index
    /// if the shape stays, and otherwise its first term in a vector and its middle term in an image.
    pub(super) fn sparse(
        &mut self,
        x: Value,
        starts: &[u32],
        indices: &[u32],
        weights: &[f64],
    ) -> Rc<PackedArray> {
        let run = |result: usize| starts[result] as usize..starts[result + 1] as usize;
        let terms = |result: u32, term: &mut dyn FnMut(u32, f64)| {
            let nonzero = run(result as usize).filter(|&k| weights[k] != 0.0);
            nonzero.for_each(|k| term(indices[k], weights[k]));
        };
        let (results, mut counts) = (0..self.size(self.current), FxHashMap::default());
        let (keeps_size, is_vector) = (results.len() == self.size(x), self.shape(x).len() == 1);
        let anchor = |result: usize| {
            let own = run(result);
            let term = own.start + if is_vector { 0 } else { own.len().saturating_sub(1) / 2 };
            let element = if keeps_size { result as u32 } else { *indices.get(term).unwrap_or(&0) };
            (element, *counts.entry(element).and_modify(|count| *count += 1).or_insert(0))
        };
        let anchors: Vec<(u32, usize)> = results.clone().map(anchor).collect();
        let weighted = Weighted {
            terms: &terms,
            width: results.map(|result| run(result).len()).max().unwrap_or(0),
            anchor: &|result| Some(anchors[result]),
            channels: counts.into_values().max().unwrap_or(0) + 1,
            contraction: None,
        };
        self.weighted(&weighted, x)
    }

    fn by_products(
        &mut self,
        contraction: Contraction,
        operands: [Value; 2],
    ) -> PassResult<Rc<PackedArray>> {
        let (shape, axis) = contraction.products();
        let count: usize = shape.iter().product();
        if count >= JUNK as usize {
            return Err(
                self.error(format!("{count} products of secret values are too many to pack"))
            );
        }
        let [a, b] = [0, 1].map(|side| self.factors(operands[side], &contraction.factors(side)));
        let products = self.demand(self.current).products;
        let node = Some(Node::Products(self.current));
        let demand =
            Demand { reduced: Some(axis), summed: true, products, node, ..Demand::default() };
        if let (Operand::Secret(a), Operand::Secret(b)) = (&a, &b)
            && let Some(product) = self.by_rotations(contraction, operands, [a, b], demand)
        {
            return Ok(product);
        }
        let products = self.combine(Binary::Mul, &a, &b, &shape, demand);
        Ok(self.reduce(Binary::Add, &products, &shape, axis))
    }

    /// `view` of `x`.
    fn factors(&mut self, x: Value, view: &Gather) -> Operand {
        let secret = match self.operand(x) {
            Operand::Public(public) => return Operand::Public(public.viewed(view)),
            Operand::Bits(bits)
                if matches!(self.program.module.body[self.current], Op::Matmul { .. }) =>
            {
                return Operand::Bits(
                    (0..view.size as u32).map(|e| bits[view.source(e) as usize]).collect(),
                );
            }
            _ => self.secret(x),
        };
        // A matrix that meets vectors in different layouts is better sent in each.
        let is_repeated = view.offset().is_none() || self.program.frames.is_unframed(self.current);
        let client_may_copy = is_repeated && self.program.share_rows;
        let copy = if client_may_copy { self.client_copy(&secret, view) } else { None };
        Operand::Secret(copy.unwrap_or_else(|| secret.viewed(view)))
    }
}

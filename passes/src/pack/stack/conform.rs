//! Gives an item back the ops that were folded away because its constant was 0 or 1.
//!
//! In `[i * x[i] + i for i in 1..k]` the first item has no product, and so would not stack.

use cranelift_entity::EntityRef;
use f1c_dialects::array::Op;
use f1c_dialects::{Operation, Value};

use super::Stacker;

/// The most ops that are visited for one item, which bounds the work.
const MOST_VISITS: usize = 64;

impl Stacker {
    /// `items`, with each made like the commonest kind where that takes only such ops.
    pub(super) fn conformed(&mut self, items: &[Value]) -> Vec<Value> {
        let structure = |x: &Value| self.structures[x.index()];
        let runs = items.chunk_by(|a, b| structure(a) == structure(b));
        let longest = runs.max_by_key(|run| run.len()).filter(|run| 2 * run.len() > items.len());
        let Some(&[model, ..]) = longest else { return items.to_vec() };
        let conformed =
            |&item: &Value| self.like(item, model, &mut { MOST_VISITS }).unwrap_or(item);
        items.iter().map(conformed).collect()
    }

    /// `item`, with the structure of `model`.
    fn like(&mut self, item: Value, model: Value, visits: &mut usize) -> Option<Value> {
        if self.structures[item.index()] == self.structures[model.index()] {
            return Some(item);
        }
        *visits = visits.checked_sub(1)?;
        let (mut op, shape) = (self.body()[item].clone(), self.shape(item));
        let wanted = self.body()[model].clone();
        if self.body().ty(item) != self.body().ty(model) {
            return None;
        }
        if std::mem::discriminant(&op) == std::mem::discriminant(&wanted) {
            let pairs = op.operands().into_iter().zip(wanted.operands());
            let operands: Option<Vec<_>> =
                pairs.map(|(own, to)| self.like(own, to, visits)).collect();
            if let Some(operands) = operands.filter(|own| own.len() == op.operands().len()) {
                let mut operands = operands.into_iter();
                op.map_operands(|_| operands.next().expect("each operand has a value"));
                return Some(self.push(op, &shape));
            }
        }
        let is_constant = |x: Value| self.new.elements(x).is_some();
        let (x, inner, number) = match (&wanted, op) {
            (&Op::Sub { a, b }, Op::Neg { x }) if is_constant(a) => (x, b, 0.0),
            (&Op::Add { a, b }, _) if is_constant(b) => (item, a, 0.0),
            (&Op::Mul { a, b }, _) if is_constant(b) => (item, a, 1.0),
            _ => return None,
        };
        let x = self.like(x, inner, visits)?;
        let constant = self.push(Op::Constant { data: [number].into() }, &shape);
        let mut op = wanted;
        op.map_operands(|operand| if operand == inner { x } else { constant });
        Some(self.push(op, &shape))
    }
}

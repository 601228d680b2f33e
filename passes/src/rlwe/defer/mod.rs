//! `defer-mod-down` moves mod-downs past the linear ops that read them.
//!
//! A sum of rotations then has one mod-down for each polynomial. In a chain of rotate-and-adds, `c0`
//! is only ever added to, so it has one at the very end. Two sweeps to plan, and one to rewrite.

mod plan;

use cranelift_entity::EntityRef;
use f1c_dialects::rlwe::{Op, Rlwe, Type};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use rustc_hash::FxHashMap;

use self::plan::Planner;
use super::{DOUBLE_HOIST, FUSE_RESCALE};
use crate::cost::Rates;
use crate::{Context, PassResult};

pub fn run(mut module: Module<Rlwe>, context: &mut Context) -> PassResult<Module<Rlwe>> {
    let planner = Planner {
        body: &module.body,
        rates: Rates::new(context.options, &module.header.interface.params),
        passes_plaintexts: context.enabled(DOUBLE_HOIST)
            && context.decisions.choose("skip-double-hoist", 2) == 0,
        rescales_fuse: context.enabled(FUSE_RESCALE),
    };
    let mut deferral = Deferral {
        planner,
        rewriter: Rewriter::new(&module.body),
        lowered: FxHashMap::default(),
        plaintexts: FxHashMap::default(),
        due: Vec::new(),
    };
    for (value, stays_raised) in module.body.values().zip(planner.stays_raised()) {
        deferral.rewrite(value, stays_raised);
    }
    let new = deferral.rewriter.new.without_dead_ops();
    context.count("mod-downs removed", mod_downs(&module.body).saturating_sub(mod_downs(&new)));
    module.body = new;
    Ok(module)
}

fn mod_downs(body: &Body<Rlwe>) -> usize {
    body.iter().filter(|(_, op)| matches!(op, Op::ModDown { .. })).count()
}

struct Deferral<'a> {
    planner: Planner<'a>,
    /// An old value that was not raised may now stand for a new one that is.
    rewriter: Rewriter<'a, Rlwe>,
    /// The mod-down of each raised new value that has one.
    lowered: FxHashMap<Value, Value>,
    /// Each old plaintext with the special limbs too, if a product has needed those.
    plaintexts: FxHashMap<Value, Value>,
    /// Old values whose mod-down is due. It waits for the same op on the ciphertext's other
    /// polynomial, so that the two mod-downs are neighbours.
    due: Vec<Value>,
}

impl Deferral<'_> {
    fn rewrite(&mut self, old: Value, stays_raised: bool) {
        let body = self.rewriter.old;
        let follows_sibling = |&first: &Value| {
            first.index() + 1 == old.index()
                && body[first].info().name == body[old].info().name
                && !body[old].operands().contains(&first)
        };
        if !self.due.first().is_some_and(follows_sibling) {
            for due in std::mem::take(&mut self.due) {
                let lowered = self.mod_down(self.rewriter.get(due));
                self.rewriter.replace(due, lowered);
            }
        }
        let new = match body[old] {
            Op::ModDown { x, .. } => self.rewriter.get(x),
            _ => self.copy(old),
        };
        self.rewriter.replace(old, new);
        if self.ty(new).is_raised() && !body.ty(old).is_raised() && !stays_raised {
            self.due.push(old);
        }
    }

    /// Copies an op. If it can read raised operands, its result is raised as the last of them is.
    fn copy(&mut self, old: Value) -> Value {
        let body = self.rewriter.old;
        let (mut op, mut ty) = (self.rewriter.translated(old), *body.ty(old));
        let is_linear = self.planner.is_linear(&body[old]);
        if is_linear && !ty.is_raised() {
            let raised = op.operands().into_iter().map(|x| self.ty(x)).rfind(|ty| ty.is_raised());
            ty = raised.map_or(ty, |raised| ty.raised_like(raised));
        }
        let mut old_operands = body[old].operands().into_iter();
        op.map_operands(|x| {
            let was_raised = old_operands.next().is_some_and(|old| body.ty(old).is_raised());
            if was_raised || (is_linear && self.ty(x).is_raised_like(ty)) {
                x
            } else {
                self.mod_down(x)
            }
        });
        if let (Op::Mul { b, .. }, Op::Mul { b: plaintext, .. }) = (&mut op, body[old])
            && is_linear
        {
            *b = self.plaintext(plaintext, ty);
        }
        self.rewriter.new.push(op, ty, body.loc(old))
    }

    /// The old `plaintext`, with all limbs of a product of type `ty`.
    fn plaintext(&mut self, plaintext: Value, ty: Type) -> Value {
        let known =
            self.plaintexts.get(&plaintext).copied().unwrap_or(self.rewriter.get(plaintext));
        if self.ty(known).basis.covers(ty.basis) {
            return known;
        }
        let (op, loc) = (self.rewriter.old[plaintext], self.rewriter.old.loc(plaintext));
        let wider = self.rewriter.new.push(op, Type::poly(ty.basis), loc);
        self.plaintexts.insert(plaintext, wider);
        wider
    }

    /// The new value `x`, not raised.
    fn mod_down(&mut self, x: Value) -> Value {
        let (ty, new) = (self.ty(x), &mut self.rewriter.new);
        if !ty.is_raised() {
            return x;
        }
        let push = || new.push(Op::ModDown { x, coefficients: false }, ty.lowered(), new.loc(x));
        *self.lowered.entry(x).or_insert_with(push)
    }

    fn ty(&self, new: Value) -> Type {
        *self.rewriter.new.ty(new)
    }
}

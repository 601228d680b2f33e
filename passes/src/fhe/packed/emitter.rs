//! Appends managed ops.
//!
//! A `tolerance` is the deviation of the noise that an op may add, in the units of its slots.

use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Body, Value};
use f1c_target::interface::HintKey;
use f1c_target::slots::Shift;
use f1c_target::source::Loc;

/// The limbs and the scale that a value is to have.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub limbs: u8,
    pub scale: f64,
}

pub struct Emitter<'a> {
    pub body: &'a mut Body<Fhe>,
    pub primes: &'a [u32],
    pub loc: Loc,
}

impl Emitter<'_> {
    pub fn ty(&self, x: Value) -> Type {
        *self.body.ty(x)
    }

    pub fn push(&mut self, op: Op, ty: Type) -> Value {
        self.body.push(op, ty, self.loc)
    }

    /// What a rescale by `dropped` limbs takes to `target`.
    pub fn before_rescale(&self, Target { limbs, scale }: Target, dropped: u8) -> Target {
        let primes = &self.primes[limbs.into()..][..dropped.into()];
        let divisor: f64 = primes.iter().map(|&q| f64::from(q)).product();
        Target { limbs: limbs + dropped, scale: scale * divisor }
    }

    pub fn rescale(&mut self, x: Value, Target { limbs, scale }: Target) -> Value {
        match self.ty(x) {
            ty if ty.limbs > limbs => self.push(Op::Rescale { x }, Type { limbs, scale, ..ty }),
            _ => x,
        }
    }

    pub fn drop(&mut self, x: Value, limbs: u8) -> Value {
        match self.ty(x) {
            ty if ty.limbs > limbs => self.push(Op::Drop { x }, Type { limbs, ..ty }),
            _ => x,
        }
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        let wider = if self.ty(a).form == Form::Product { a } else { b };
        self.push(Op::Add { a, b }, self.ty(wider))
    }

    pub fn add_scalar(&mut self, x: Value, value: f64) -> Value {
        self.push(Op::AddScalar { x, value }, self.ty(x))
    }

    /// `x` times `value`, at `target`.
    pub fn mul_scalar(&mut self, x: Value, value: f64, Target { limbs, scale }: Target) -> Value {
        let x = self.drop(x, limbs);
        self.push(Op::MulScalar { x, value }, Type { scale, ..self.ty(x) })
    }

    /// The product, at `target`, whose scale must be that of the factors together.
    pub fn mul(&mut self, a: Value, b: Value, Target { limbs, scale }: Target) -> Value {
        let (is_square, a) = (a == b, self.drop(a, limbs));
        let b = if is_square { a } else { self.drop(b, limbs) };
        self.push(Op::Mul { a, b }, Type { form: Form::Product, limbs, scale, t: 0 })
    }

    pub fn relinearize(&mut self, x: Value, tolerance: f64) -> Value {
        let ty = self.ty(x);
        if ty.form != Form::Product {
            return x;
        }
        let op = Op::Relinearize { x, hint: None, max_noise: Some(tolerance * ty.scale) };
        self.push(op, Type { form: Form::Ct, ..ty })
    }

    pub fn rotate(&mut self, x: Value, shift: Shift, tolerance: f64) -> Value {
        let (Shift { steps, swap }, ty) = (shift, self.ty(x));
        if shift == Shift::default() {
            return x;
        }
        let max_noise = Some(tolerance * ty.scale);
        self.push(Op::Rotate { x, steps, swap, hint: None, max_noise }, ty)
    }

    /// `x` plus its image under `shift`.
    pub fn add_rotated(&mut self, x: Value, shift: Shift, tolerance: f64) -> Value {
        let image = self.rotate(x, shift, tolerance);
        self.add(x, image)
    }

    pub fn switch_key(&mut self, x: Value, key: HintKey, tolerance: f64) -> Value {
        let ty = self.ty(x);
        self.push(Op::SwitchKey { x, key, hint: None, max_noise: Some(tolerance * ty.scale) }, ty)
    }
}

//! Builds managed `fhe` code by hand, with the slots that each value should decrypt to.

use f1c::internal::host::{RunOptions, run};
use f1c_chip::Stats;
use f1c_dialects::f1::F1;
use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Ir, Module, Stage, Value};
use f1c_passes::Options;
use f1c_passes::array::Elements;
use f1c_passes::schedule::to_bundle;
use f1c_ring::{modular, primes};
use f1c_target::interface::{Hint, HintId, HintKey, Input, InputKind, Output, Packed};
use f1c_target::memory::Cleartext;
use f1c_target::params::{ModulusId, Params, Scheme};
use f1c_target::slots::{Shift, SlotMap};
use f1c_target::source::Loc;

/// The slots repeat with this period.
const PERIOD: usize = 16;
const T: u32 = 257;
const CKKS_INPUT_SCALE: f64 = (1u64 << 45) as f64;
const CKKS_PLAIN_SCALE: f64 = (1u64 << 28) as f64;
const CKKS_TOLERANCE: f64 = 1e-4;

/// The limbs of a fresh ciphertext. As many primes again may be special.
pub const LIMBS: u8 = 5;

/// The shape of every hint.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub digit_limbs: u8,
    pub special_limbs: u8,
    pub centred: bool,
}

#[derive(Clone, Copy)]
pub struct Ct {
    value: Value,
    ty: Type,
    slots: [f64; PERIOD],
}

#[derive(Clone)]
pub struct Program {
    module: Module<Fhe>,
    pub shape: Shape,
    inputs: Vec<Option<Elements>>,
    expected: Vec<[f64; PERIOD]>,
    seed: u32,
}

impl Program {
    pub fn new(scheme: Scheme, n: usize, shape: Shape) -> Self {
        let suitable = primes::chip_primes().iter().rev().filter(|&&q| q as usize % (2 * n) == 1);
        let mut module = Module::<Fhe>::default();
        module.header.interface.params = Params {
            scheme,
            n,
            t: if scheme == Scheme::Ckks { 0 } else { T },
            moduli: suitable.copied().take(usize::from(LIMBS + shape.special_limbs)).collect(),
            limbs: LIMBS,
            ..Params::default()
        };
        Self { module, shape, inputs: Vec::new(), expected: Vec::new(), seed: 1 }
    }

    fn params(&self) -> &Params {
        &self.module.header.interface.params
    }

    /// `ckks` or `bgv`, as the scheme is; the latter modulo `t`.
    fn number(&self, ckks: f64, bgv: f64) -> f64 {
        if self.params().t == 0 { ckks } else { bgv.rem_euclid(T.into()) }
    }

    fn reduced(&self, x: f64) -> f64 {
        self.number(x, x)
    }

    fn fresh_slots(&mut self) -> [f64; PERIOD] {
        [0; PERIOD].map(|_| {
            self.seed = modular::mul(self.seed, 75, 65537);
            self.number(f64::from(self.seed) / 32768.0 - 1.0, self.seed.into())
        })
    }

    fn push(&mut self, op: Op, ty: Type, slot: impl Fn(usize) -> f64) -> Ct {
        let ty = Type { scale: self.reduced(ty.scale), ..ty };
        let slots = std::array::from_fn(|index| self.reduced(slot(index)));
        Ct { value: self.module.body.push(op, ty, Loc::UNKNOWN), ty, slots }
    }

    fn push_input(&mut self, kind: InputKind, elements: &[f64], ty: Type) -> Ct {
        let array = self.inputs.len() as u32;
        let range = (self.params().t == 0).then_some((-1.0, 1.0));
        let interface = &mut self.module.header.interface;
        let shape = vec![elements.len()];
        interface.inputs.push(Input {
            name: format!("x{array}"),
            kind,
            shape,
            range,
            features: None,
        });
        let map = SlotMap((0..elements.len() as u32).collect());
        let ct = interface.input_cts.push(Packed { array, map, limbs: LIMBS, scale: ty.scale });
        self.inputs.push(Some(elements.into()));
        self.push(Op::Input { ct }, ty, |index| elements[index % elements.len()])
    }

    pub fn input(&mut self) -> Ct {
        let ty =
            Type { limbs: LIMBS, scale: self.number(CKKS_INPUT_SCALE, 1.0), ..Type::default() };
        let slots = self.fresh_slots();
        self.push_input(InputKind::Secret, &slots, ty)
    }

    pub fn bit(&mut self, bit: u8) -> Ct {
        let ty = Type { form: Form::Gsw, limbs: LIMBS, scale: 1.0, t: 0 };
        self.push_input(InputKind::Bit, &[bit.into()], ty)
    }

    pub fn output(&mut self, x: Ct) {
        let array = self.expected.len() as u32;
        let range = (self.params().t == 0).then_some((-64.0, 64.0));
        let interface = &mut self.module.header.interface;
        let name = format!("y{array}");
        interface.outputs.push(Output {
            name,
            shape: vec![PERIOD],
            range,
            tolerance: 0.0,
            ..Output::default()
        });
        let map = SlotMap((0..PERIOD as u32).collect());
        let ct =
            interface.output_cts.push(Packed { array, map, limbs: x.ty.limbs, scale: x.ty.scale });
        self.module.body.push(Op::Output { x: x.value, ct }, Type::default(), Loc::UNKNOWN);
        self.expected.push(x.slots);
    }

    pub fn zero(&mut self, like: Ct) -> Ct {
        self.push(Op::Zero {}, like.ty, |_| 0.0)
    }

    fn wider(a: Ct, b: Ct) -> Type {
        if a.ty.form == Form::Product { a.ty } else { b.ty }
    }

    pub fn add(&mut self, a: Ct, b: Ct) -> Ct {
        self.push(Op::Add { a: a.value, b: b.value }, Self::wider(a, b), |i| {
            a.slots[i] + b.slots[i]
        })
    }

    pub fn sub(&mut self, a: Ct, b: Ct) -> Ct {
        self.push(Op::Sub { a: a.value, b: b.value }, Self::wider(a, b), |i| {
            a.slots[i] - b.slots[i]
        })
    }

    pub fn mul(&mut self, a: Ct, b: Ct) -> Ct {
        let ty = Type { form: Form::Product, scale: a.ty.scale * b.ty.scale, ..a.ty };
        self.push(Op::Mul { a: a.value, b: b.value }, ty, |i| a.slots[i] * b.slots[i])
    }

    pub fn add_scalar(&mut self, x: Ct, value: f64) -> Ct {
        self.push(Op::AddScalar { x: x.value, value }, x.ty, |i| x.slots[i] + value)
    }

    /// `x` times `value`, at the scale of `like`.
    pub fn mul_scalar(&mut self, x: Ct, value: f64, like: Ct) -> Ct {
        let ty = Type { scale: like.ty.scale, ..x.ty };
        self.push(Op::MulScalar { x: x.value, value }, ty, |i| x.slots[i] * value)
    }

    pub fn add_plain(&mut self, x: Ct) -> Ct {
        let slots = self.fresh_slots();
        let clear = self.module.header.memory.cleartexts.push(Cleartext::Constant(slots.into()));
        self.push(Op::AddPlain { x: x.value, clear }, x.ty, |i| x.slots[i] + slots[i])
    }

    pub fn mul_plain(&mut self, x: Ct) -> Ct {
        let slots = self.fresh_slots();
        let clear = self.module.header.memory.cleartexts.push(Cleartext::Constant(slots.into()));
        let ty = Type { scale: x.ty.scale * self.number(CKKS_PLAIN_SCALE, 3.0), ..x.ty };
        self.push(Op::MulPlain { x: x.value, clear }, ty, |i| x.slots[i] * slots[i])
    }

    fn hint(&mut self, key: HintKey) -> Option<HintId> {
        let hint = Hint {
            key,
            limbs: LIMBS,
            digit_limbs: self.shape.digit_limbs,
            special: (LIMBS..LIMBS + self.shape.special_limbs).map(ModulusId).collect(),
            error_multiple: self.params().t.max(1),
            centred: self.shape.centred,
            factors: Vec::new(),
        };
        let hints = &mut self.module.header.interface.hints;
        let known = hints.iter().find(|(_, known)| **known == hint).map(|(id, _)| id);
        Some(known.unwrap_or_else(|| hints.push(hint)))
    }

    pub fn rotate(&mut self, x: Ct, steps: u32, swap: bool) -> Ct {
        let hint = self.hint(HintKey::Galois(Shift { steps, swap }.galois(self.params().n)));
        let op = Op::Rotate { x: x.value, steps, swap, hint, max_noise: None };
        self.push(op, x.ty, |i| x.slots[(i + steps as usize) % PERIOD])
    }

    pub fn relinearize(&mut self, x: Ct) -> Ct {
        let op = Op::Relinearize { x: x.value, hint: self.hint(HintKey::Square), max_noise: None };
        self.push(op, Type { form: Form::Ct, ..x.ty }, |i| x.slots[i])
    }

    pub fn rescale(&mut self, x: Ct, limbs: u8) -> Ct {
        let dropped = &self.params().moduli[limbs.into()..x.ty.limbs.into()];
        let scale = dropped.iter().fold(x.ty.scale, |scale, &q| {
            self.number(scale / f64::from(q), scale * f64::from(modular::inverse(q, T).unwrap()))
        });
        self.push(Op::Rescale { x: x.value }, Type { limbs, scale, ..x.ty }, |i| x.slots[i])
    }

    pub fn drop(&mut self, x: Ct, limbs: u8) -> Ct {
        self.push(Op::Drop { x: x.value }, Type { limbs, ..x.ty }, |i| x.slots[i])
    }

    pub fn external(&mut self, bit: Ct, x: Ct) -> Ct {
        self.push(Op::External { bit: bit.value, x: x.value }, x.ty, |i| bit.slots[i] * x.slots[i])
    }

    pub fn internal(&mut self, a: Ct, b: Ct) -> Ct {
        self.push(Op::Internal { a: a.value, b: b.value }, b.ty, |i| a.slots[i] * b.slots[i])
    }

    pub fn complement(&mut self, bit: Ct) -> Ct {
        self.push(Op::Complement { bit: bit.value }, bit.ty, |i| 1.0 - bit.slots[i])
    }

    /// Lowers, schedules and runs the program, and asserts that every output decrypts rightly.
    #[track_caller]
    pub fn check(&self, options: &Options) -> Stats {
        let mut manager = f1c_passes::PassManager::new(options);
        manager.verify_each = true;
        let passes = f1c_passes::pipeline(options, "fhe").into_iter();
        let checked = passes.skip_while(|pass| pass.name != "erase-ranges").collect::<Vec<_>>();
        let lowered = manager.run(&checked, Ir::Fhe(self.module.clone()), |_, _| ());
        let bundle = to_bundle(F1::unwrap(lowered.unwrap()).unwrap(), &options.arch);
        let how = RunOptions { threads: 1, insecure_seed: Some(1), ..RunOptions::default() };
        let ran = run(&bundle, &self.inputs, &how).unwrap();
        for (index, (found, expected)) in ran.outputs.iter().zip(&self.expected).enumerate() {
            let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= CKKS_TOLERANCE);
            let (level, off, shape) = (options.level, &options.disabled, self.shape);
            assert!(
                close,
                "y{index}, {shape:?}, {level:?} without {off:?}:\n{found:?}\n{expected:?}"
            );
        }
        ran.stats
    }
}

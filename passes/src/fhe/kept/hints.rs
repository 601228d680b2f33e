//! Gives key switches the hints that an old bundle has, and composes the rotations that it lacks.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Diagnostic, Module, Rewriter};
use f1c_target::interface::{HintId, HintKey, Interface};
use f1c_target::params::Scheme;
use f1c_target::slots::Shift;
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

use super::NEW_KEYS;
use super::routes::Routes;
use crate::PassResult;
use crate::noise;
use crate::noise::ckks::Verdict;
use crate::noise::model::Model;

/// The hints of an old bundle.
pub struct Keys<'a> {
    pub old: &'a Interface,
    by_key: BTreeMap<HintKey, Vec<HintId>>,
    /// How many key switches of the program have each key.
    uses: BTreeMap<HintKey, usize>,
    /// What each automorphism that has a hint does to the slots.
    shifts: FxHashMap<u32, Shift>,
    /// By the limbs of the ciphertext that is rotated.
    routes: Vec<OnceCell<Routes>>,
}

/// What the analysis says of managed code with the old hints.
pub enum Hinted {
    Accepted(Box<Module<Fhe>>),
    /// In CKKS, with the verdict on the quietest hints.
    TooNoisy(Option<Box<Verdict>>),
}

/// Which of the hints that could serve a key switch to take.
#[derive(Clone, Copy)]
enum Preference {
    /// That which was made for its limbs.
    Smallest,
    Quietest,
}

impl<'a> Keys<'a> {
    /// For the key switches of `module`.
    pub fn new(old: &'a Interface, module: &Module<Fhe>) -> Self {
        let mut uses = BTreeMap::new();
        for key in module.body.iter().filter_map(|(_, op)| key_of(module, op)) {
            *uses.entry(key).or_default() += 1;
        }
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        old.hints.iter().for_each(|(id, hint)| by_key.entry(hint.key).or_default().push(id));
        let n = old.params.n;
        let all =
            (0..n as u32 / 2).flat_map(|steps| [false, true].map(|swap| Shift { steps, swap }));
        let shifts = all.map(|shift| (shift.galois(n), shift));
        let shifts = shifts.filter(|own| by_key.contains_key(&HintKey::Galois(own.0))).collect();
        let routes = (0..=old.params.limbs).map(|_| OnceCell::new()).collect();
        Self { old, by_key, uses, shifts, routes }
    }

    /// The most limbs, up to `limbs`, at which a ciphertext can be switched by `key`. A rotation
    /// that has a hint of its own takes that, unless it `composes`.
    pub fn most_limbs(&self, key: HintKey, limbs: u8, composes: bool) -> Option<u8> {
        let own = self.of(key, 1).map(|id| self.old.hints[id].limbs.min(limbs)).max();
        let composed = || {
            let mut levels = (1..=limbs.min(self.old.params.limbs)).rev();
            levels.find(|&limbs| self.steps(key, limbs).is_some())
        };
        own.filter(|_| !composes).or_else(composed)
    }

    /// The least noise that switching by `key` adds at `limbs`, as the deviation of a slot of the phase.
    pub fn noise(&self, key: HintKey, limbs: u8) -> Option<f64> {
        let least = |key| self.of(key, limbs).map(|id| self.noise_of(id, limbs)).reduce(f64::min);
        Some(self.steps(key, limbs)?.into_iter().filter_map(least).fold(0.0, f64::hypot))
    }

    /// Refuses code that has a key switch which no hints can make: at its limbs, if it is managed.
    pub fn check(&self, module: &Module<Fhe>) -> PassResult<()> {
        let is_managed = module.body.is_managed();
        for (value, op) in module.body.iter() {
            let key = key_of(module, op);
            let limbs = is_managed.then_some(module.body.ty(value).limbs);
            if key.is_some_and(|key| self.steps(key, limbs.unwrap_or(1)).is_none()) {
                return Err(lacks_hint(op, limbs, module.body.loc(value)));
            }
        }
        Ok(())
    }

    /// Managed code with the cheapest of the old hints that the analysis accepts.
    pub fn hinted(&self, module: &Module<Fhe>) -> PassResult<Hinted> {
        let smallest = self.assigned(module, Preference::Smallest)?;
        let quietest = self.assigned(module, Preference::Quietest)?;
        let differ =
            smallest.body.iter().zip(quietest.body.iter()).any(|(a, b)| a.1.hint() != b.1.hint());
        if differ && noise::holds(&smallest) {
            return Ok(Hinted::Accepted(Box::new(smallest)));
        }
        let is_ckks = self.old.params.scheme == Scheme::Ckks;
        let verdict = is_ckks.then(|| noise::analyse_managed(&quietest, |_, _| ())).transpose()?;
        Ok(match verdict.as_ref().map_or_else(|| noise::holds(&quietest), Verdict::holds) {
            true => Hinted::Accepted(Box::new(quietest)),
            false => Hinted::TooNoisy(verdict.map(Box::new)),
        })
    }

    fn assigned(&self, module: &Module<Fhe>, preference: Preference) -> PassResult<Module<Fhe>> {
        let (body, mut header) = (&module.body, module.header.clone());
        header.interface.params.clone_from(&self.old.params);
        header.interface.hints.clone_from(&self.old.hints);
        let (mut rewriter, in_bootstrap) = (Rewriter::new(body), noise::contract::ends(body));
        for (value, op) in body.iter() {
            let Some((x, key)) = op.key_switch(self.old.params.n) else {
                rewriter.keep(value);
                continue;
            };
            let (ty, loc) = (*body.ty(value), body.loc(value));
            let lacking = || lacks_hint(op, Some(ty.limbs), loc);
            let steps = self.steps(key, ty.limbs).ok_or_else(lacking)?;
            // The steps share the noise that a bootstrap allows the whole.
            let max_noise = op.max_noise().map(|noise| noise / (steps.len() as f64).sqrt());
            let mut x = rewriter.get(x);
            for step in steps {
                let mut new = match step {
                    HintKey::Galois(galois) => Op::rotate(x, self.shifts[&galois]),
                    _ => rewriter.translated(value),
                };
                let own = new.key_switch_mut().expect("it is a key switch");
                *own.0 = Some(self.choose(step, ty, preference).ok_or_else(lacking)?);
                *own.1 = max_noise.filter(|_| in_bootstrap[value.index()].is_some());
                x = rewriter.new.push(new, ty, loc);
            }
            rewriter.replace(value, x);
        }
        Ok(Module { header, body: rewriter.new })
    }

    fn choose(&self, key: HintKey, ty: Type, preference: Preference) -> Option<HintId> {
        let t = if ty.t == 0 { self.old.params.t.max(1) } else { ty.t };
        let keeps_message = |id: &HintId| self.old.hints[*id].error_multiple.is_multiple_of(t);
        let price = |id: &HintId| match (preference, &self.old.hints[*id]) {
            (Preference::Smallest, hint) => f64::from(hint.limbs),
            (Preference::Quietest, hint) => {
                f64::from(hint.error_multiple) * self.noise_of(*id, ty.limbs)
            }
        };
        self.of(key, ty.limbs).filter(keeps_message).min_by(|a, b| price(a).total_cmp(&price(b)))
    }

    /// The keys, each with a hint of `limbs` limbs, that together switch as `key` does.
    fn steps(&self, key: HintKey, limbs: u8) -> Option<Vec<HintKey>> {
        let has_hint = |key| self.of(key, limbs).next().is_some();
        if has_hint(key) {
            return Some(vec![key]);
        }
        let HintKey::Galois(galois) = key else { return None };
        let routes = self.routes.get(usize::from(limbs))?.get_or_init(|| {
            let mut steps: Vec<u32> = self.shifts.keys().copied().collect();
            steps.retain(|&step| has_hint(HintKey::Galois(step)));
            steps.sort_unstable();
            Routes::new(self.old.params.n, &steps)
        });
        Some(routes.to(galois)?.into_iter().map(HintKey::Galois).collect())
    }

    /// The hints for `key` that have at least `limbs` limbs.
    fn of(&self, key: HintKey, limbs: u8) -> impl Iterator<Item = HintId> {
        let all = self.by_key.get(&key).into_iter().flatten().copied();
        all.filter(move |&id| self.old.hints[id].limbs >= limbs)
    }

    fn noise_of(&self, id: HintId, limbs: u8) -> f64 {
        let Interface { params, hints, .. } = self.old;
        // In CKKS, a hint whose digits are not centred gets noisier with its uses.
        let key = hints[id].key;
        let uses = self.uses.get(&key).filter(|_| params.scheme == Scheme::Ckks);
        let uses = uses.map_or(1, |uses| uses.div_ceil(self.by_key[&key].len()));
        Model::new(params).switch(&params.moduli, &hints[id], limbs, uses)
    }
}

/// The key that `op` switches from. In unmanaged code, a product stands for its relinearisation.
fn key_of(module: &Module<Fhe>, op: &Op) -> Option<HintKey> {
    match op {
        Op::Mul { .. } if !module.body.is_managed() => Some(HintKey::Square),
        _ => op.key_switch(module.header.interface.params.n).map(|(_, key)| key),
    }
}

fn lacks_hint(op: &Op, limbs: Option<u8>, loc: Loc) -> Diagnostic {
    let what = match *op {
        Op::Rotate { steps, swap: false, .. } => format!("a rotation of the slots by {steps}"),
        Op::Rotate { .. } => "a conjugation or a swap of the rows".into(),
        Op::SwitchKey { .. } => "a bootstrap".into(),
        _ => "a product of secrets".into(),
    };
    let level = limbs.map_or(String::new(), |limbs| format!(" at {limbs} limbs"));
    let message = format!("this needs {what}{level}, which the old bundle's hints cannot make");
    Diagnostic::error(loc, message).help(NEW_KEYS)
}

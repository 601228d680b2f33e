//! Groups a program's key switches by the hints that they can share.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Module, Value};
use f1c_target::interface::HintKey;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

/// The key switches of a family at one number of limbs.
#[derive(Clone)]
pub struct AtLevel {
    pub limbs: u8,
    pub key_switches: Vec<(Value, HintKey)>,
    pub keys: BTreeSet<HintKey>,
    /// Key switches with distinct operands, or all of them if nothing is hoisted.
    pub decompositions: usize,
    /// The least noise allowed to any.
    pub max_noise: f64,
    /// The largest plaintext modulus; 1 in CKKS.
    pub t: u32,
}

impl AtLevel {
    /// What its hints' shapes depend on: its limbs, and the weight of a sparse secret that it
    /// switches to.
    pub fn kind(&self) -> (u8, Option<u32>) {
        let weight =
            |key: &HintKey| if let HintKey::ToSparse(weight) = *key { Some(weight) } else { None };
        (self.limbs, self.keys.iter().find_map(weight))
    }
}

/// Keys that must have the same digits and special primes, by level from the top down.
pub type Family = Vec<AtLevel>;

/// One family for each key or, if `hoisted`, for keys that rotate the same ciphertext.
pub fn families(module: &Module<Fhe>, max_noises: &[f64], hoisted: bool) -> Vec<Family> {
    let body = &module.body;
    let n = module.header.interface.params.n;
    let key_switches: Vec<_> =
        body.iter().filter_map(|(v, op)| op.key_switch(n).map(|(x, key)| (v, key, x))).collect();
    let keys: BTreeSet<HintKey> = key_switches.iter().map(|switch| switch.1).collect();
    let numbers: FxHashMap<HintKey, usize> = keys.into_iter().zip(0..).collect();
    let mut related = UnionFind::new(numbers.len());
    let mut first_key = FxHashMap::default();
    for &(_, key, x) in key_switches.iter().filter(|_| hoisted) {
        related.union(numbers[&key], *first_key.entry(x).or_insert(numbers[&key]));
    }
    let mut decomposed = FxHashSet::default();
    let mut families: BTreeMap<usize, BTreeMap<u8, AtLevel>> = BTreeMap::new();
    for (value, key, x) in key_switches {
        let ty = body.ty(value);
        let family = families.entry(related.find(numbers[&key])).or_default();
        let level = family.entry(ty.limbs).or_insert_with(|| AtLevel {
            limbs: ty.limbs,
            key_switches: Vec::new(),
            keys: BTreeSet::new(),
            decompositions: 0,
            max_noise: f64::INFINITY,
            t: module.header.interface.params.t.max(1),
        });
        level.key_switches.push((value, key));
        level.keys.insert(key);
        level.decompositions += usize::from(!hoisted || decomposed.insert(x));
        level.max_noise = level.max_noise.min(max_noises[value.index()]);
        level.t = level.t.max(ty.t);
    }
    families.into_values().map(|levels| levels.into_values().rev().collect()).collect()
}

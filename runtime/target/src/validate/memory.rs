//! The rules for the server's data.

use std::collections::HashSet;

use super::{Invalid, ensure, validate_period, within};
use crate::interface::Interface;
use crate::memory::{Cleartext, Content, Memory, Polynomial};
use crate::params::{ModulusId, Params};

impl Memory {
    /// Refuses content that a valid `interface` does not have, and outputs that lack a vector.
    ///
    /// The arrays and elements that [`Cleartext::Host`] names are left to whoever runs the host.
    pub fn validate(&self, interface: &Interface) -> Result<(), Invalid> {
        let params = &interface.params;
        let slots = params.slots().count();
        for (id, cleartext) in &self.cleartexts {
            validate_cleartext(cleartext, params, slots).map_err(within(id))?;
        }
        for (id, plaintext) in &self.plaintexts {
            ensure!(self.cleartexts.is_valid(plaintext.cleartext), "{id} has no cleartext");
            ensure!(plaintext.scale.is_finite(), "{id} has a bad scale");
        }
        let mut outputs = HashSet::new();
        for (id, &content) in &self.vectors {
            ensure!(self.exists(content, interface), "{id} holds what the program does not have");
            ensure!(!content.is_output() || outputs.insert(content), "{id} repeats an output");
        }
        let limbs: usize = interface.output_cts.values().map(|ct| 2 * usize::from(ct.limbs)).sum();
        ensure!(
            outputs.len() == limbs * params.parts(),
            "part of an output has no off-chip vector"
        );
        Ok(())
    }

    fn exists(&self, content: Content, interface: &Interface) -> bool {
        let params = &interface.params;
        match content {
            Content::Limb { of, modulus, part } => {
                usize::from(part) < params.parts() && interface.has_limb(of, modulus, self)
            }
            Content::Coefficients { plaintext, part } => {
                usize::from(part) < params.parts() && self.plaintexts.is_valid(plaintext)
            }
            Content::Twiddles { modulus, .. } => params.has(modulus),
            Content::Exchange { galois, bit } => params.is_galois(galois) && bit < 8,
            Content::Zero | Content::Scratch => true,
        }
    }
}

impl Interface {
    fn has_limb(&self, of: Polynomial, modulus: ModulusId, memory: &Memory) -> bool {
        match of {
            Polynomial::Input { ct, index } => (self.input_cts.get(ct))
                .is_some_and(|ct| index < self.polynomials(ct) && modulus.0 < ct.limbs),
            Polynomial::Output { ct, index } => {
                self.output_cts.get(ct).is_some_and(|ct| index < 2 && modulus.0 < ct.limbs)
            }
            Polynomial::Hint { hint, digit, index } => self.hints.get(hint).is_some_and(|hint| {
                digit < hint.digits() && index < 2 && hint.moduli().any(|id| id == modulus)
            }),
            Polynomial::Plaintext(id) => memory.plaintexts.is_valid(id) && self.params.has(modulus),
        }
    }
}

fn validate_cleartext(cleartext: &Cleartext, params: &Params, slots: usize) -> Result<(), Invalid> {
    match cleartext {
        Cleartext::Constant(constant) => {
            let residue = |x: f64| f64::from(x as u32) == x && (x as u32) < params.t;
            let fits = |&x: &f64| if params.is_ckks() { x.is_finite() } else { residue(x) };
            ensure!(
                constant.literals().iter().all(fits),
                "a value is not one that a slot can hold"
            );
            validate_period(constant.period(), slots)
        }
        Cleartext::Host { map, .. } => validate_period(map.0.len(), slots),
        Cleartext::Imaginary => {
            ensure!(params.is_ckks(), "only CKKS has complex slots");
            Ok(())
        }
        Cleartext::Complex { re, im } => {
            ensure!(params.is_ckks(), "only CKKS has complex slots");
            ensure!(re.period() == im.period(), "its two parts have different periods");
            let is_finite = re.literals().iter().chain(im.literals()).all(|x| x.is_finite());
            ensure!(is_finite, "a value is not one that a slot can hold");
            validate_period(re.period(), slots)
        }
    }
}

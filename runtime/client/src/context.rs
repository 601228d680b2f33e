//! The tables that a program's parameters call for, and the checks that make them safe to use.

use std::sync::OnceLock;

use f1c_ring::Ntt;
use f1c_target::container::Kind;
use f1c_target::interface::{InputKind, Interface, Packed};
use f1c_target::params::{ModulusId, Params, Scheme};

use crate::encode::Encoder;
use crate::{Error, Result};

/// A SHA-256 digest that names an interface or a key.
pub(crate) type Fingerprint = [u8; 32];

/// A checked interface, with the tables for its ring.
pub struct Context<'a> {
    pub(crate) interface: &'a Interface,
    pub(crate) params: &'a Params,
    pub(crate) fingerprint: Fingerprint,
    pub(crate) encoder: Encoder,
    pub(crate) allows_unrounded: bool,
    pub(crate) plans: Vec<OnceLock<Ntt>>,
}

impl<'a> Context<'a> {
    /// Checks that `interface` makes sense, and that keys for it would be as safe as it claims.
    pub fn new(interface: &'a Interface) -> Result<Self> {
        interface.validate().map_err(|invalid| Error::Bundle(invalid.0))?;
        interface.validate_footprint()?;
        check_hints(interface).map_err(Error::Bundle)?;
        let params = &interface.params;
        Ok(Self {
            interface,
            params,
            fingerprint: interface.fingerprint(),
            encoder: Encoder::new(params),
            allows_unrounded: false,
            plans: params.moduli.iter().map(|_| OnceLock::new()).collect(),
        })
    }

    /// The interface that this was made from.
    pub fn interface(&self) -> &'a Interface {
        self.interface
    }

    /// The size of the public key's file, and about the memory that the key takes with its hints.
    pub fn key_bytes(&self) -> u64 {
        self.interface.file_sizes().public_key
    }

    /// The memory that the ciphertexts take: [`Kind::Inputs`], or else the outputs.
    pub fn ciphertext_bytes(&self, kind: Kind) -> u64 {
        let limbs =
            self.shapes(kind).into_iter().map(|(polys, limbs)| polys as u64 * u64::from(limbs));
        self.limb_bytes() * limbs.sum::<u64>()
    }

    pub(crate) fn limb_bytes(&self) -> u64 {
        self.interface.limb_bytes()
    }

    /// The polynomials and the limbs of each ciphertext: [`Kind::Inputs`], or else the outputs.
    pub(crate) fn shapes(&self, kind: Kind) -> Vec<(usize, u8)> {
        if kind != Kind::Inputs {
            return self.interface.output_cts.values().map(|ct| (2, ct.limbs)).collect();
        }
        let rows = |ct: &Packed| if self.is_bit(ct) { 2 * usize::from(ct.limbs) } else { 1 };
        self.interface.input_cts.values().map(|ct| (2 * rows(ct), ct.limbs)).collect()
    }

    pub(crate) fn is_bit(&self, input: &Packed) -> bool {
        self.interface.inputs[input.array as usize].kind == InputKind::Bit
    }

    /// What every error in a fresh ciphertext is a multiple of.
    pub(crate) fn error_multiple(&self) -> u32 {
        if self.params.scheme == Scheme::Ckks { 1 } else { self.params.t }
    }

    pub(crate) fn ntt(&self, id: ModulusId) -> &Ntt {
        let plan = || Ntt::new(self.params.n, self.params.modulus(id));
        self.plans[usize::from(id.0)].get_or_init(plan)
    }
}

/// The client takes its interface from the server, so it must not believe it. An error or a factor
/// that vanishes modulo a prime would publish the secret key in that limb.
fn check_hints(interface: &Interface) -> std::result::Result<(), String> {
    let vanishes = |factor: u32, id| factor.is_multiple_of(interface.params.modulus(id));
    for (id, hint) in interface.hints.iter() {
        let moduli: Vec<_> = hint.moduli().collect();
        if moduli.iter().any(|&m| vanishes(hint.error_multiple, m))
            || hint.factors.iter().zip(moduli.iter().cycle()).any(|(&f, &m)| vanishes(f, m))
        {
            return Err(format!(
                "{id} has a limb without noise, which would expose the secret key"
            ));
        }
    }
    Ok(())
}

//! The compute operations. The IR, the instruction streams and the chip model share this one table.

use super::{Domain, UnitKind};
use crate::params::ModulusId;

/// Gives the table of opcodes to the macro `$then`.
///
/// A row is `Variant = "name" on unit (operands) {immediate, domain};`, in which the braces, or only
/// the domain, may be left out. Bundles store a row's position, so a new row goes last.
#[macro_export]
macro_rules! with_opcodes {
    ($then:ident) => {
        $then! {
            /// The element-wise sum.
            Add = "add" on Add (a, b);
            /// The element-wise difference.
            Sub = "sub" on Add (a, b);
            /// The element-wise product.
            Mul = "mul" on Mul (a, b);
            /// Adds an immediate to every word.
            AddImm = "add_imm" on Add (a) {imm};
            /// Subtracts an immediate from every word.
            SubImm = "sub_imm" on Add (a) {imm};
            /// Multiplies every word by an immediate.
            MulImm = "mul_imm" on Mul (a) {imm};
            /// The negacyclic NTT.
            Ntt = "ntt" on Ntt (a);
            /// Its inverse.
            Intt = "intt" on Ntt (a);
            /// Substitutes X^galois for X.
            Aut = "aut" on Aut (a) {galois, domain};
        }
    };
}

/// A row of the table of opcodes.
#[derive(Debug)]
pub struct OpcodeInfo {
    pub name: &'static str,
    pub unit: UnitKind,
    /// The names of the vectors that it reads.
    pub operands: &'static [&'static str],
    /// The name of its immediate, if it has one.
    pub immediate: Option<&'static str>,
    /// Whether it must be told the domain of its operands.
    pub has_domain: bool,
}

macro_rules! define_opcodes {
    ($(
        $(#[doc = $doc:literal])*
        $variant:ident = $name:literal on $unit:ident ($($operand:ident),*)
            $({$immediate:ident $(, $domain:ident)?})?;
    )*) => {
        /// What a functional unit can compute.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Opcode {$($(#[doc = $doc])* $variant,)*}

        impl Opcode {
            /// Each of them, in the order of the table.
            pub const ALL: &[Self] = &[$(Self::$variant),*];
        }

        const TABLE: &[OpcodeInfo] = &[$(OpcodeInfo {
            name: $name,
            unit: UnitKind::$unit,
            operands: &[$(stringify!($operand)),*],
            immediate: [$(stringify!($immediate))?].first().copied(),
            has_domain: !concat!($($(stringify!($domain))?)?).is_empty(),
        }),*];
    };
}
with_opcodes!(define_opcodes);

impl Opcode {
    #[inline]
    pub const fn info(self) -> &'static OpcodeInfo {
        &TABLE[self as usize]
    }
}

/// The most vectors that one operation reads.
pub const MAX_OPERANDS: usize = most_arguments(false);

/// The most operands and immediates of one operation. Each takes 4 bytes in every op.
pub const MAX_ARGUMENTS: usize = most_arguments(true);

const fn most_arguments(counts_immediate: bool) -> usize {
    let (mut most, mut rows) = (0, TABLE);
    while let [row, rest @ ..] = rows {
        let count = row.operands.len() + (counts_immediate && row.immediate.is_some()) as usize;
        most = if count > most { count } else { most };
        rows = rest;
    }
    most
}

/// The 32-bit name of a vector: a register, or a value of the IR.
pub trait Operand: Copy {
    fn from_word(word: u32) -> Self;
    fn to_word(self) -> u32;
}

/// A compute operation on operands of type `T`. It reduces them by its modulus on entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Compute<T> {
    opcode: Opcode,
    pub modulus: ModulusId,
    /// `Coeff` unless the opcode has a domain.
    pub domain: Domain,
    /// The operands come first. An immediate is the last, so that it takes no room of its own.
    arguments: [T; MAX_ARGUMENTS],
}

impl<T: Operand> Compute<T> {
    /// Needs as many operands as `opcode` reads. The immediate, if it has one, is 0.
    #[inline]
    pub fn new(opcode: Opcode, modulus: ModulusId, operands: &[T]) -> Self {
        assert_eq!(operands.len(), opcode.info().operands.len(), "the operands of {opcode:?}");
        let arguments = std::array::from_fn(|i| operands.get(i).map_or(T::from_word(0), |&x| x));
        Self { opcode, modulus, domain: Domain::Coeff, arguments }
    }

    /// Needs an opcode that has an immediate.
    #[inline]
    pub fn with_immediate(mut self, immediate: u32) -> Self {
        assert!(self.info().immediate.is_some(), "{:?} has no immediate", self.opcode);
        self.arguments[MAX_ARGUMENTS - 1] = T::from_word(immediate);
        self
    }

    pub fn with_domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    #[inline]
    pub fn opcode(&self) -> Opcode {
        self.opcode
    }

    #[inline]
    pub fn info(&self) -> &'static OpcodeInfo {
        self.opcode.info()
    }

    #[inline]
    pub fn operands(&self) -> &[T] {
        &self.arguments[..self.info().operands.len()]
    }

    #[inline]
    pub fn immediate(&self) -> Option<u32> {
        self.info().immediate.map(|_| self.arguments[MAX_ARGUMENTS - 1].to_word())
    }

    /// The same operation, on what `f` makes of each operand in turn.
    #[inline]
    pub fn map<U: Operand>(&self, mut f: impl FnMut(T) -> U) -> Compute<U> {
        let Self { opcode, modulus, domain, .. } = *self;
        let mut arguments = self.arguments.map(|argument| U::from_word(argument.to_word()));
        for (new, &old) in arguments.iter_mut().zip(self.operands()) {
            *new = f(old);
        }
        Compute { opcode, modulus, domain, arguments }
    }
}

//! What a pass is, and what it may consult.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use f1c_dialects::{Diagnostic, Ir, Module, Stage};
use f1c_target::arch::Arch;
use f1c_target::interface::Interface;

use crate::settings::Decisions;

/// A level of optimisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Source order, and the simplest key switch that decrypts.
    O0,
    /// The paper's compiler.
    O1,
    /// All else that lowers the cycle count.
    #[default]
    O2,
}

/// The two parameters of a key switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeySwitchChoice {
    pub digit_limbs: u8,
    pub special_limbs: u8,
}

/// How off-chip traffic is scheduled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OffChipPolicy {
    /// Evicts the value whose next use is furthest.
    #[default]
    Belady,
    /// Evicts the value whose last use is oldest.
    Lru,
    /// Orders the instructions by Goodman and Hsu's code scheduling to minimise register use.
    Csr,
}

/// What the user asks of the compiler.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub level: Level,
    pub arch: Arch,
    /// Passes and switches that are turned off.
    pub disabled: BTreeSet<String>,
    /// Forces one key switch on every hint.
    pub key_switch: Option<KeySwitchChoice>,
    pub off_chip: OffChipPolicy,
    /// Whether each input is encrypted once, in the fewest ciphertexts.
    pub compact_inputs: bool,
    /// That of an old bundle, whose keys and queries must serve. It is valid, and has the program's
    /// scheme and inputs.
    pub interface: Option<Arc<Interface>>,
}

impl Options {
    /// Whether the -O2 optimisation `name` is on.
    pub fn enabled(&self, name: &str) -> bool {
        self.level == Level::O2 && !self.disabled.contains(name)
    }
}

/// A pass's view of the compilation.
#[derive(Debug)]
pub struct Context<'a> {
    pub options: &'a Options,
    /// Warnings and notes so far.
    pub diagnostics: Vec<Diagnostic>,
    /// What the running pass has counted.
    pub statistics: BTreeMap<&'static str, u64>,
    pub decisions: Decisions,
    /// The length of the schedule, from the pass that makes one.
    pub cycles: Option<u64>,
}

impl<'a> Context<'a> {
    pub fn new(options: &'a Options) -> Self {
        let decisions = Decisions::default();
        Self {
            options,
            diagnostics: Vec::new(),
            statistics: BTreeMap::new(),
            decisions,
            cycles: None,
        }
    }

    /// Adds to a statistic.
    pub fn count(&mut self, what: &'static str, amount: usize) {
        *self.statistics.entry(what).or_default() += amount as u64;
    }

    /// Whether to apply the -O2 optimisation `switch`, one of its pass's [`Pass::switches`].
    pub fn enabled(&self, switch: &str) -> bool {
        self.options.enabled(switch)
    }
}

/// What a pass gives, or why the user's program cannot be compiled.
pub type PassResult<T> = Result<T, Diagnostic>;

/// A row of the pass table. [`pass!`] makes one.
pub struct Pass {
    pub name: &'static str,
    /// One sentence, for the pass reference.
    pub summary: &'static str,
    /// The dialect that it reads.
    pub dialect: &'static str,
    /// The dialect that it gives.
    pub result: &'static str,
    /// The least level whose pipeline runs it. Only passes above -O0 can be turned off.
    pub level: Level,
    /// The -O2 optimisations within it that can be turned off, each with a sentence.
    pub switches: &'static [(&'static str, &'static str)],
    /// What it leaves to the tuner, in words; empty if nothing.
    pub alternatives: &'static str,
    /// Whether the tuner may leave it out.
    pub is_optional: bool,
    /// Runs it on a verified module of `dialect`.
    pub run: fn(Ir, &mut Context) -> PassResult<Ir>,
}

/// The row of a pass: its name, its dialects, its least level, its function and its summary.
macro_rules! pass {
    ($name:expr, $from:ty => $to:ty, $level:ident, $run:expr, $summary:literal) => {
        $crate::Pass {
            name: $name,
            summary: $summary,
            dialect: <$from as f1c_dialects::Dialect>::NAME,
            result: <$to as f1c_dialects::Dialect>::NAME,
            level: $crate::Level::$level,
            switches: &[],
            alternatives: "",
            is_optional: false,
            run: |ir, context| $crate::typed::<$from, $to>(ir, context, $run),
        }
    };
}
pub(crate) use pass;

impl Pass {
    pub const fn with_switches(self, switches: &'static [(&'static str, &'static str)]) -> Self {
        Self { switches, ..self }
    }

    /// Says what the pass leaves to the tuner, through [`Decisions::choose`].
    pub const fn with_alternatives(self, alternatives: &'static str) -> Self {
        Self { alternatives, ..self }
    }

    /// Lets the tuner try the pipeline without the pass, by the setting `skip-NAME`.
    pub const fn optional(self) -> Self {
        Self { is_optional: true, alternatives: "leaving it out", ..self }
    }
}

/// Runs a pass that is written for one dialect, for [`Pass::run`].
pub fn typed<From: Stage, To: Stage>(
    ir: Ir,
    context: &mut Context,
    pass: fn(Module<From>, &mut Context) -> PassResult<Module<To>>,
) -> PassResult<Ir> {
    let module = From::unwrap(ir).expect("the pass manager checks the dialect");
    pass(module, context).map(To::wrap)
}

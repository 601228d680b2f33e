//! What a pass is, and what it may consult.

use std::collections::{BTreeMap, BTreeSet};

use f1c_dialects::{Diagnostic, Ir, Module, Stage};
use f1c_target::arch::Arch;

use crate::measure::Rating;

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
}

/// A pass's view of the compilation.
#[derive(Debug)]
pub struct Context<'a> {
    pub options: &'a Options,
    /// Warnings and notes so far.
    pub diagnostics: Vec<Diagnostic>,
    /// What the running pass has counted.
    pub statistics: BTreeMap<&'static str, u64>,
    /// The last rating of unmanaged code, which each pass that rewrites such code hands to the next.
    pub(crate) rating: Option<Rating>,
}

impl<'a> Context<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, diagnostics: Vec::new(), statistics: BTreeMap::new(), rating: None }
    }

    /// Adds to a statistic.
    pub fn count(&mut self, what: &'static str, amount: usize) {
        *self.statistics.entry(what).or_default() += amount as u64;
    }

    /// Whether to apply the -O2 optimisation `switch`, one of its pass's [`Pass::switches`].
    pub fn enabled(&self, switch: &str) -> bool {
        self.options.level == Level::O2 && !self.options.disabled.contains(switch)
    }
}

/// What a pass gives, or why the user's program cannot be compiled.
pub type PassResult<T> = Result<T, Diagnostic>;

/// A row of the pass table.
pub struct Pass {
    pub name: &'static str,
    /// One sentence, for the pass reference.
    pub summary: &'static str,
    /// The dialect that it reads.
    pub dialect: &'static str,
    /// The least level whose pipeline runs it. Only passes above -O0 can be turned off.
    pub level: Level,
    /// The -O2 optimisations within it that can be turned off, each with a sentence.
    pub switches: &'static [(&'static str, &'static str)],
    /// Runs it on a verified module of `dialect`.
    pub run: fn(Ir, &mut Context) -> PassResult<Ir>,
}

impl Pass {
    /// Whether this is the lowering from `dialect`, which is called `dialect-to-...`.
    pub fn lowers(&self, dialect: &str) -> bool {
        self.name.strip_prefix(dialect).is_some_and(|rest| rest.starts_with("-to-"))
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

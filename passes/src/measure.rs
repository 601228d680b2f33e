//! Chooses among a pass's results by running the rest of the pipeline on each.
//!
//! A rule of thumb is right for most programs, and the scheduler knows about this one. The trials
//! of one pass place a bounded number of instructions, so a large program gets none.

use std::sync::OnceLock;

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::poly::{self, Poly};
use f1c_dialects::{Body, Dialect, Module, Stage};
use f1c_target::interface::Hint;

use crate::poly::{needed_limbs, polynomial_count};
use crate::{Context, Level, Options, PassResult, fhe, pipeline};

/// The one switch for all trials.
pub(crate) const SWITCH: (&str, &str) = (
    "measure",
    "Here and in later passes, settles the choices of a small program by scheduling each.",
);

/// The trials of one pass place at most this many instructions.
const TRIAL_INSTRUCTIONS: usize = 300_000;

/// Unmanaged code is only estimated if it has more instructions than this, or if its ops times its
/// ring are more than this, which is the work of a noise analysis.
const RATED_INSTRUCTIONS: usize = 20_000;
const RATED_COEFFICIENTS: usize = 4_000_000;

/// Estimates within this factor of each other are too close to call.
const CLOSE_RATIO: f64 = 1.3;

/// Without a trial, a rival must be estimated at less than this share of the cycles.
const CLEAR_RATIO: f64 = 0.985;

/// The fastest so far of the results that one pass could give.
pub(crate) struct Contest<D: Stage> {
    pass: &'static str,
    /// The user's options, less all searches.
    options: Options,
    trials_left: usize,
    best: Module<D>,
    /// Those of `best`, once it has a rival.
    cycles: Option<u64>,
    losers: Vec<(Body<D>, Vec<Hint>)>,
}

impl<D: Stage<Op: PartialEq>> Contest<D> {
    /// Starts with the usual result of `pass`, which has about this many `instructions`.
    pub fn new(
        pass: &'static str,
        usual: Module<D>,
        instructions: usize,
        context: &Context,
    ) -> Self {
        let options = without_searches(context.options);
        let trials = TRIAL_INSTRUCTIONS / instructions.max(1);
        let trials_left = if context.enabled(SWITCH.0) { trials.saturating_sub(1) } else { 0 };
        Self { pass, options, trials_left, best: usual, cycles: None, losers: Vec::new() }
    }

    pub fn best(&self) -> &Module<D> {
        &self.best
    }

    /// Whether another rival would be tried.
    pub fn is_open(&self) -> bool {
        self.trials_left > 0
    }

    /// Keeps `rival` if it is the fastest so far, and tells whether it was.
    pub fn enter(&mut self, rival: Module<D>) -> bool {
        self.enter_if(rival, |_| true)
    }

    /// The same, for a rival that must also pass a dear test.
    pub fn enter_if(&mut self, mut rival: Module<D>, is_sound: fn(&Module<D>) -> bool) -> bool {
        if !self.is_open() || self.has_tried(&rival) {
            return false;
        }
        self.trials_left -= 1;
        let best = self.cycles.unwrap_or_else(|| self.cycles_of(&self.best));
        let cycles = self.cycles_of(&rival);
        let wins = cycles < best && is_sound(&rival);
        self.cycles = Some(if wins { cycles } else { best });
        if wins {
            std::mem::swap(&mut self.best, &mut rival);
        }
        self.losers.push((rival.body, rival.header.interface.hints.into()));
        wins
    }

    /// Makes each of `changes` in turn to the best `choices` so far, which gave the usual result.
    pub fn vary<C: Copy + PartialEq>(
        &mut self,
        mut choices: C,
        changes: &[fn(&mut C)],
        build: impl Fn(C) -> Module<D>,
    ) {
        for change in changes {
            let mut changed = choices;
            change(&mut changed);
            if self.is_open() && changed != choices && self.enter(build(changed)) {
                choices = changed;
            }
        }
    }

    pub fn winner(self, context: &mut Context) -> Module<D> {
        if !self.losers.is_empty() {
            context.count("trials", self.losers.len() + 1);
        }
        self.best
    }

    fn has_tried(&self, rival: &Module<D>) -> bool {
        let is_rival = |body: &Body<D>, hints: &[Hint]| {
            body.iter().eq(rival.body.iter())
                && hints == rival.header.interface.hints.as_values_slice()
        };
        is_rival(&self.best.body, self.best.header.interface.hints.as_values_slice())
            || self.losers.iter().any(|(body, hints)| is_rival(body, hints))
    }

    fn cycles_of(&self, module: &Module<D>) -> u64 {
        cycles_after(self.pass, module, &self.options)
    }
}

/// How fast unmanaged code is: by the cost model and, against a close rival, by the scheduler.
#[derive(Debug)]
pub(crate) struct Rating {
    pub estimate: f64,
    /// The managed code and the options of a trial, if it is small enough for one.
    trial: Option<(Module<Fhe>, Options)>,
    cycles: OnceLock<u64>,
}

impl Rating {
    /// Fails if `module` does not fit its ring.
    pub fn new(module: &Module<Fhe>, context: &Context) -> PassResult<Self> {
        let (managed, estimate) = fhe::managed(module, context.options)?;
        let is_tried = context.enabled(SWITCH.0)
            && fhe_instructions(&managed) <= RATED_INSTRUCTIONS
            && is_quickly_analysed(&managed);
        let trial = is_tried.then(|| (managed, without_searches(context.options)));
        Ok(Self { estimate, trial, cycles: OnceLock::new() })
    }

    /// The rating that a small `module` would have after the passes that rewrite its rotations.
    pub fn once_rewritten(module: &Module<Fhe>, context: &Context) -> Option<Self> {
        if !context.enabled(SWITCH.0) || !is_quickly_analysed(module) {
            return None;
        }
        let options = without_searches(context.options);
        let mut inner = Context::new(&options);
        let passes = pipeline(&options, Fhe::NAME).into_iter();
        let mut rewrites = passes.take_while(|pass| pass.level == Level::O2);
        let ir =
            rewrites.try_fold(Fhe::wrap(module.clone()), |ir, pass| (pass.run)(ir, &mut inner));
        Self::new(&Fhe::unwrap(ir.ok()?).expect("a rewrite keeps the dialect"), context).ok()
    }

    pub fn beats(&self, other: &Self) -> bool {
        let ratio = self.estimate / other.estimate;
        let is_close = ratio.max(1.0 / ratio) < CLOSE_RATIO;
        if is_close && self.trial.is_some() && other.trial.is_some() {
            return (self.cycles(), ratio) < (other.cycles(), 1.0);
        }
        ratio < CLEAR_RATIO
    }

    fn cycles(&self) -> Option<u64> {
        let (module, options) = self.trial.as_ref()?;
        Some(*self.cycles.get_or_init(|| cycles_after("manage-noise", module, options)))
    }
}

fn is_quickly_analysed(module: &Module<Fhe>) -> bool {
    module.body.len() * module.header.interface.params.n <= RATED_COEFFICIENTS
}

fn without_searches(options: &Options) -> Options {
    let mut options = options.clone();
    options.disabled.extend([SWITCH.0, "search-schedules"].map(String::from));
    options
}

/// The length of the schedule of `module`, which `pass` gave; the longest possible if it has none.
fn cycles_after<D: Stage>(pass: &str, module: &Module<D>, options: &Options) -> u64 {
    let mut context = Context::new(options);
    let passes = pipeline(options, D::NAME);
    let done = passes.iter().position(|other| other.name == pass).map_or(0, |own| own + 1);
    let start = D::wrap(module.clone());
    let rest = passes[done..].iter().try_fold(start, |ir, pass| (pass.run)(ir, &mut context));
    rest.map_or(u64::MAX, |_| context.statistics["cycles"])
}

/// Roughly the RVec instructions of managed code.
pub(crate) fn fhe_instructions(module: &Module<Fhe>) -> usize {
    let (body, interface) = (&module.body, &module.header.interface);
    let of = |(value, op): (_, &Op)| {
        let limbs = usize::from(body.ty(value).limbs);
        let all = limbs * polynomial_count(body.ty(value));
        match *op {
            Op::Rotate { hint: Some(hint), .. } | Op::Relinearize { hint: Some(hint), .. } => {
                let Hint { digit_limbs, special, .. } = &interface.hints[hint];
                let digits = limbs.div_ceil((*digit_limbs).into());
                (4 * digits + limbs) * (limbs + special.len()) + 2 * special.len() * limbs
            }
            Op::External { .. } | Op::Internal { .. } => 6 * all * limbs,
            Op::Rescale { .. } => 4 * all,
            _ => all,
        }
    };
    body.iter().map(of).sum::<usize>() * interface.params.parts().pow(2)
}

/// Roughly the RVec instructions of polynomial ops.
pub(crate) fn poly_instructions(module: &Module<Poly>) -> usize {
    let body = &module.body;
    let of = |((_, op), limbs): ((_, &poly::Op), poly::Basis)| match *op {
        poly::Op::Convert { x, .. } => limbs.len() * 2 * body.ty(x).basis.len(),
        poly::Op::Take { .. } => 0,
        _ => limbs.len(),
    };
    let parts = module.header.interface.params.parts();
    body.iter().zip(needed_limbs(body)).map(of).sum::<usize>() * parts.pow(2)
}

//! Chooses the ring, and at -O2 among packings, by their cycles.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Body, Module, Operation};
use f1c_target::memory::Cleartext;
use f1c_target::params::max_log_qp;
use f1c_target::slots::Slots;

use super::choices::Choices;
use super::lower::Program;
use super::{algebra, stack};
use crate::measure::Rating;
use crate::{Context, Level, Options, PassResult};

const RINGS: [usize; 7] = [1024, 2048, 4096, 8192, 16384, 32768, 65536];

/// The work that attempts after the first may take: ops times [`OP_WORK`], plus cleartext values.
const BUDGET: usize = 40_000_000;
const OP_WORK: usize = 4000;
const MAX_ATTEMPTS: usize = 24;

/// A packing that is estimated at this many times another has no hope against it.
const HOPELESS_RATIO: f64 = 2.0;

/// A packing, and its rating or the reason why it does not fit its ring.
struct Attempt {
    module: Module<Fhe>,
    choices: Choices,
    /// Absent for a lone candidate.
    rating: PassResult<Option<Rating>>,
}

impl Attempt {
    fn n(&self) -> usize {
        self.module.header.interface.params.n
    }

    fn beats(&self, other: &Self) -> bool {
        match (&self.rating, &other.rating) {
            (Ok(Some(own)), Ok(Some(others))) => own.beats(others),
            (own, _) => own.is_ok(),
        }
    }

    /// Whether this, which beats `other`, would still do so after the rotation algebra. That makes
    /// chains of rotate-and-adds cheaper than they look.
    fn stays_ahead(&self, other: &Self, context: &Context) -> bool {
        let gap = other.estimate().zip(self.estimate()).map(|(others, own)| others / own);
        let rewritten = |attempt: &Self| Rating::once_rewritten(&attempt.module, context);
        let both = || rewritten(other).and_then(|others| Some((others, rewritten(self)?)));
        let ratings = gap.filter(|&gap| gap < HOPELESS_RATIO).and_then(|_| both());
        ratings.is_none_or(|(others, own)| own.beats(&others))
    }

    fn estimate(&self) -> Option<f64> {
        Some(self.rating.as_ref().ok()?.as_ref()?.estimate)
    }

    /// Roughly what it takes to make and judge an attempt like this.
    fn work(&self) -> usize {
        let values = self.module.header.memory.cleartexts.values().map(|clear| match clear {
            Cleartext::Constant(values) => values.len(),
            Cleartext::Host { map, .. } => map.0.len(),
            Cleartext::Imaginary => 0,
        });
        self.module.body.len() * OP_WORK + values.sum::<usize>()
    }
}

struct Search<'a, 'b> {
    program: Program<'a>,
    context: &'a Context<'b>,
    budget: usize,
    attempts: usize,
    /// Whether another search has a result too.
    has_rival: bool,
    /// The estimate beyond which an attempt has no hope against that.
    ceiling: f64,
}

/// Packs `module` for the ring that it names, or else for the best that it fits.
///
/// The layouts of -O2 can take a level more than those of -O1, which serve if only they fit.
pub fn pack(module: &Module<Array>, context: &mut Context) -> PassResult<Module<Fhe>> {
    best_packing(module, context).or_else(|error| {
        if context.options.level != Level::O2 {
            return Err(error);
        }
        let options = Options { level: Level::O1, ..context.options.clone() };
        best_packing(module, &mut Context::new(&options)).map_err(|_| error)
    })
}

fn best_packing(module: &Module<Array>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let stacked = context.enabled(super::STACK).then(|| stack::stacked(module)).flatten();
    let stacked = stacked.filter(|stacked| is_shorter(stacked, module, context));
    let mut attempts = 0;
    let mut search = |module, ceiling| {
        let (program, has_rival) = (Program::new(module, context), stacked.is_some());
        let mut search =
            Search { program, context, budget: BUDGET, attempts: 0, has_rival, ceiling };
        let best = search.run();
        attempts += search.attempts;
        best
    };
    let rival = stacked.as_ref().and_then(|stacked| search(stacked, f64::INFINITY).ok());
    let estimate = rival.as_ref().and_then(Attempt::estimate).unwrap_or(f64::INFINITY);
    let own = search(module, HOPELESS_RATIO * estimate)?;
    let best =
        rival.filter(|rival| rival.beats(&own) && rival.stays_ahead(&own, context)).unwrap_or(own);
    context.count("packings tried", attempts);
    context.rating = best.rating?;
    Ok(best.module)
}

/// Whether `stacked` takes fewer ops than `module`. If not, its lanes have to be rearranged.
fn is_shorter(stacked: &Module<Array>, module: &Module<Array>, context: &Context) -> bool {
    let n = Some(module.header.interface.params.n).filter(|&n| n > 0);
    let n = n.unwrap_or_else(|| likely_ring(module));
    let ops = |module| {
        let packed = Program::new(module, context).pack(n, &mut Choices::default());
        packed.map_or(usize::MAX, |packed| packed.body.len())
    };
    ops(stacked) < ops(module)
}

impl Search<'_, '_> {
    fn run(&mut self) -> PassResult<Attempt> {
        match self.program.module.header.interface.params.n {
            0 => self.choose_ring(),
            n => self.in_ring(n),
        }
    }

    fn attempt(&mut self, n: usize, mut choices: Choices) -> PassResult<Attempt> {
        let module = self.program.pack(n, &mut choices)?;
        Ok(self.rated(module, choices))
    }

    fn rated(&mut self, module: Module<Fhe>, choices: Choices) -> Attempt {
        self.attempts += 1;
        Attempt { rating: Rating::new(&module, self.context).map(Some), module, choices }
    }

    /// Takes the work of another attempt like `last` from the budget, if there is enough, and hope.
    fn affords(&mut self, last: &Attempt) -> bool {
        last.estimate().is_none_or(|estimate| estimate <= self.ceiling)
            && self.budget.checked_sub(last.work()).map(|left| self.budget = left).is_some()
    }

    /// The packing for a ring that the program names. What noise management has to say of a lone
    /// candidate, it says when it runs.
    fn in_ring(&mut self, n: usize) -> PassResult<Attempt> {
        let mut choices = Choices::default();
        let module = self.program.pack(n, &mut choices)?;
        let first = Attempt { module, choices, rating: Ok(None) };
        if !self.has_rival && (first.choices.alternatives().is_empty() || !self.affords(&first)) {
            self.attempts += 1;
            return Ok(first);
        }
        let first = self.rated(first.module, first.choices);
        self.improve(first)
    }

    /// Starts from the ring that the program's depth suggests: up until one fits, then down while
    /// they do, then at -O2 up while more slots help.
    fn choose_ring(&mut self) -> PassResult<Attempt> {
        let guess = likely_ring(self.program.module);
        let mut best = self.attempt(guess, Choices::default())?;
        let mut too_small = None;
        while best.rating.is_err() && best.n() < RINGS[RINGS.len() - 1] {
            let larger = self.attempt(2 * best.n(), Choices::default())?;
            too_small = Some(std::mem::replace(&mut best, larger));
        }
        let searching = self.context.enabled(super::SEARCH);
        while best.rating.is_ok() && best.n() <= guess && best.n() > RINGS[0] && self.affords(&best)
        {
            let smaller = self.attempt(best.n() / 2, Choices::default())?;
            if smaller.rating.is_err() || (searching && best.beats(&smaller)) {
                too_small = Some(smaller);
                break;
            }
            best = smaller;
        }
        while searching && best.n() >= guess && self.wants_more_slots(&best) && self.affords(&best)
        {
            let larger = self.attempt(2 * best.n(), Choices::default())?;
            if !larger.beats(&best) {
                break;
            }
            best = larger;
        }
        best = self.improve(best)?;
        // Another packing may save the level that a smaller ring lacks.
        if let Some(smaller) = too_small.filter(|smaller| searching && smaller.rating.is_err()) {
            let smaller = self.improve(smaller)?;
            if smaller.rating.is_err() && self.context.enabled(super::STENCILS) {
                return Ok(self.with_fewer_levels(smaller, best));
            }
            best = if smaller.beats(&best) { smaller } else { best };
        }
        Ok(best)
    }

    /// `smaller` with its stencils merged, if it then fits its ring and beats `best`; else `best`.
    fn with_fewer_levels(&mut self, smaller: Attempt, best: Attempt) -> Attempt {
        let merged = self.affords(&smaller).then(|| algebra::STENCILS[0](&smaller.module));
        let merged = merged.flatten().map(|module| self.rated(module, smaller.choices));
        merged.filter(|merged| merged.beats(&best)).unwrap_or(best)
    }

    /// Whether the next ring may be faster: a program with few ops has nothing to gain.
    fn wants_more_slots(&self, attempt: &Attempt) -> bool {
        attempt.rating.is_ok()
            && attempt.n() < RINGS[RINGS.len() - 1]
            && attempt.module.body.len() > 8
    }

    /// Changes one decision at a time and keeps what helps. Below -O2 it stops at a packing that fits.
    fn improve(&mut self, mut best: Attempt) -> PassResult<Attempt> {
        let searching = self.context.enabled(super::SEARCH);
        let mut first = None;
        for (site, option) in best.choices.alternatives().into_iter().take(MAX_ATTEMPTS) {
            if (best.rating.is_ok() && !searching) || !self.affords(&best) {
                break;
            }
            let other = self.attempt(best.n(), best.choices.with(site, option))?;
            if other.beats(&best) {
                first.get_or_insert(std::mem::replace(&mut best, other));
            }
        }
        Ok(first.filter(|first| !best.stays_ahead(first, self.context)).unwrap_or(best))
    }
}

/// The least ring that is secure at the program's depth, judged before packing. Without security,
/// the least that holds its largest secret array, up to the length of an RVec.
fn likely_ring(module: &Module<Array>) -> usize {
    let (params, body) = (&module.header.interface.params, &module.body);
    let limbs = module.header.options.limbs.map_or(depth(body) + 1, u32::from);
    let secret = body.values().map(|value| body.ty(value)).filter(|ty| ty.kind == Kind::Secret);
    let largest = secret.map(|ty| ty.size()).max().unwrap_or(1);
    let slots = |n| Slots::new(params.scheme, n, params.t).count();
    let enough = |&n: &usize| match params.security_bits {
        0 => slots(n) >= largest.min(slots(16384)),
        bits => max_log_qp(n, bits).is_some_and(|most| most >= 28 * limbs + 20),
    };
    RINGS.into_iter().find(enough).unwrap_or(RINGS[RINGS.len() - 1])
}

/// The products on the longest path through secret arrays, but those by a single constant.
fn depth(body: &Body<Array>) -> u32 {
    let mut depths = Vec::<u32>::with_capacity(body.len());
    let is_scalar = |x| matches!(&body[x], Op::Constant { data } if data.len() == 1);
    for (value, op) in body.iter() {
        let deepest = op.operands().into_iter().map(|x| depths[x.index()]).max().unwrap_or(0);
        depths.push(match *op {
            _ if body.ty(value).kind != Kind::Secret => 0,
            Op::Mul { a, b } if is_scalar(a) || is_scalar(b) => deepest,
            Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } => deepest + 1,
            Op::Prod { x, axis } => deepest + body.ty(x).shape[axis].next_power_of_two().ilog2(),
            _ => deepest,
        });
    }
    depths.into_iter().max().unwrap_or(0)
}

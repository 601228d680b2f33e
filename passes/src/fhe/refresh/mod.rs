//! `place-bootstraps` refreshes a CKKS program that would not fit otherwise.
//!
//! It estimates the limbs that each op takes, and cuts the program where the ops and the bootstraps
//! together cost least. `place-rescales` later gives each bootstrap just the limbs that what follows
//! it needs. `docs/bootstrapping.md` has the method. Linear in the ops, times the length of a stretch.

mod cuts;
mod periods;
mod prices;
mod stretches;

use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Body, Module, Rewriter, Value};
use f1c_target::params::{MAX_N, Params, Scheme, max_log_qp};
use rustc_hash::FxHashMap;

use self::prices::Prices;
use self::stretches::Refresh;
use super::rescale::{self, Budget, MAX_LIMBS};
use crate::cost::Rates;
use crate::noise::structure::Structure;
use crate::{Context, PassResult};

/// A program whose estimate is below the first of these parts of its room fits, and one above the
/// second does not. Between them, it gets bootstraps only once it has not fitted without.
const DOUBTFUL: (f64, f64) = (0.6, 1.5);

/// No product takes more limbs than this, at any precision that a bootstrap can keep.
const MOST_LIMBS_A_LEVEL: f64 = 3.0;

/// No bootstrap fits in fewer limbs.
const LEAST_ROOM: f64 = 14.0;

/// The setting that goes through the margins, and the limbs that each keeps free in case the estimates
/// are too low. The first adds no bootstrap.
const BOOTSTRAPS: &str = "bootstraps";
const MARGINS: [Option<f64>; 5] = [None, Some(0.0), Some(2.0), Some(4.0), Some(7.0)];

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let (options, params) = (&module.header.options, &module.header.interface.params);
    let is_wanted = params.scheme == Scheme::Ckks && options.limbs.is_none();
    if !is_wanted || options.bootstraps_written || module.body.is_managed() {
        return Ok(module);
    }
    // The tuner goes on to a larger ring if it may, so only the largest can tell what does not fit.
    let own = room(params, params.n);
    let largest = if options.n_written { own } else { room(params, MAX_N) };
    let depth = f64::from(Structure::of(&module).deepest);
    let is_scalar = module.body.iter().any(|(_, op)| matches!(op, Op::Raise { .. }));
    if own < LEAST_ROOM || MOST_LIMBS_A_LEVEL * depth < DOUBTFUL.0 * largest || is_scalar {
        return Ok(module);
    }
    let alive = Module { header: module.header.clone(), body: module.body.without_dead_ops() };
    let budget = Budget::new(&alive)?;
    let prices = Prices::new(&alive, &budget, Rates::new(context.options, params));
    let part = stretches::limbs_unrefreshed(&alive.body, &prices) / largest;
    if part < DOUBTFUL.0 || part < DOUBTFUL.1 && own < largest {
        return Ok(module);
    }
    let margins = &MARGINS[usize::from(part >= DOUBTFUL.1)..];
    let margin = margins[context.decisions.fall_back(BOOTSTRAPS, margins.len())];
    // The first try cuts as an old bundle's compilation did. The others aim at its limbs.
    let old = context.options.interface.as_ref().filter(|_| margin > Some(0.0));
    let most = old.map_or(rescale::most_limbs(own), |old| f64::from(old.params.limbs) + 2.0);
    let room = margin.map(|margin| most - margin);
    if let Some(refreshes) = room.and_then(|room| stretches::cheapest(&alive.body, &prices, room)) {
        context.count("bootstraps", refreshes.len());
        module.body = refreshed(&alive.body, &refreshes, &prices);
    }
    Ok(module)
}

/// The limbs, special ones included, that security allows a ring of size `n`.
fn room(params: &Params, n: usize) -> f64 {
    match params.security_bits {
        0 => MAX_LIMBS as f64,
        bits => f64::from(max_log_qp(n, bits).unwrap_or(0) / u32::BITS),
    }
}

fn refreshed(body: &Body<Fhe>, refreshes: &[Refresh], prices: &Prices) -> Body<Fhe> {
    let (mut rewriter, mut refreshes) = (Rewriter::new(body), refreshes.iter().peekable());
    let mut first_forms = FxHashMap::<Value, Value>::default();
    for (value, op) in body.iter() {
        while let Some(&Refresh { x: old, .. }) = refreshes.next_if(|next| next.before == value) {
            let (x, period) = (rewriter.get(old), Some(prices.period(old)));
            first_forms.entry(old).or_insert(x);
            let bootstrap = Op::Bootstrap { x, period, contract: None };
            let new = rewriter.new.push(bootstrap, Type::default(), body.loc(old));
            rewriter.replace(old, new);
        }
        let new = rewriter.keep(value);
        // A `leave` names its `enter`, whatever has become of that value since.
        if let (Op::Leave { from: old, .. }, Op::Leave { from, .. }) =
            (op, rewriter.new.op_mut(new))
        {
            *from = first_forms.get(old).copied().unwrap_or(*from);
        }
    }
    rewriter.new
}

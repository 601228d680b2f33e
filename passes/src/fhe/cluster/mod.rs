//! `cluster-by-hint` orders managed code so that independent key switches with one hint run together.
//!
//! The ops are first put in depth-first order, which keeps few values live. That order is cut into
//! *blocks*, and each block is list-scheduled a cluster at a time. At -O1 the program is one block.
//! At -O2 the blocks shrink while a model of the scratchpad says that it saves traffic. Each trial
//! is n log n, and there are at most log n of them.

mod graph;
mod list;

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use self::graph::Graph;
use crate::cost::{Rates, Scratchpad};
use crate::{Context, PassResult};

/// Smaller blocks have less parallelism, so they must save this share of the traffic.
const LEAST_SAVING: f64 = 0.03;

/// The search ends after this many trials in a row that are worse than the best by as much.
const PATIENCE: usize = 3;

/// Blocks also let loads overlap with work, which the model does not see, so the tuner tries these
/// numbers of them too.
const OTHER_BLOCKS: [usize; 3] = [usize::MAX, 4, 1];

/// How many key switches of a cluster run before the ops that read them. More keep more results
/// live, and give the scheduler more to overlap.
const WIDTHS: [usize; 3] = [2, 1, 8];

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    module.body = module.body.reordered(Graph::new(&module.body).depth_first_order());
    let graph = Graph::new(&module.body);
    let key_switches = graph.key_switches();
    let schedule = if context.enabled("fit-clusters") && key_switches > 0 {
        let blocks = context.decisions.choose("blocks", OTHER_BLOCKS.len() + 1).checked_sub(1);
        let width = WIDTHS[context.decisions.choose("cluster-width", WIDTHS.len())];
        let in_blocks = |blocks: usize| list::schedule(&graph, &graph.cuts(blocks), width);
        let rates = Rates::new(context.options, &module.header.interface.params);
        match blocks {
            None => least_traffic(&Scratchpad::new(&module, rates), key_switches, in_blocks),
            Some(other) => in_blocks(OTHER_BLOCKS[other].min(key_switches)),
        }
    } else {
        list::schedule(&graph, &graph.cuts(1), WIDTHS[0])
    };
    context.count("clusters", schedule.clusters);
    module.body = module.body.reordered(schedule.order);
    Ok(module)
}

/// The schedule with the least traffic, among those of ever more blocks, up to `most_blocks`.
fn least_traffic(
    scratchpad: &Scratchpad,
    most_blocks: usize,
    in_blocks: impl Fn(usize) -> list::Schedule,
) -> list::Schedule {
    let whole = in_blocks(1);
    let traffic = scratchpad.traffic(&whole.order);
    let (mut best, mut least) = (whole, traffic.total as f64);
    let (mut blocks, mut failures) = (2, 0);
    let may_improve = |least| (traffic.compulsory as f64) < least * (1.0 - LEAST_SAVING);
    while may_improve(least) && failures < PATIENCE && blocks <= most_blocks {
        let schedule = in_blocks(blocks);
        let total = scratchpad.traffic(&schedule.order).total as f64;
        failures = if total > least * (1.0 + LEAST_SAVING) { failures + 1 } else { 0 };
        if total < least * (1.0 - LEAST_SAVING) {
            (best, least) = (schedule, total);
        }
        blocks += if blocks < 16 { blocks.div_ceil(3) } else { blocks };
    }
    best
}

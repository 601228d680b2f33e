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

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    module.body = module.body.reordered(Graph::new(&module.body).depth_first_order());
    let graph = Graph::new(&module.body);
    let whole = || list::schedule(&graph, &[0, graph.len()]);
    let schedule = if context.enabled("fit-clusters") && graph.key_switches() > 0 {
        let rates = Rates::new(&context.options.arch, &module.header.interface.params);
        match context.decisions.choose("blocks", OTHER_BLOCKS.len() + 1) {
            0 => fit(&graph, &Scratchpad::new(&module, rates), whole()),
            other => {
                let blocks = OTHER_BLOCKS[other - 1].min(graph.key_switches());
                list::schedule(&graph, &graph.cuts(blocks))
            }
        }
    } else {
        whole()
    };
    context.count("clusters", schedule.clusters);
    module.body = module.body.reordered(schedule.order);
    Ok(module)
}

/// The schedule with the least traffic, among `whole` and those of ever more blocks.
fn fit(graph: &Graph, scratchpad: &Scratchpad, whole: list::Schedule) -> list::Schedule {
    let traffic = scratchpad.traffic(&whole.order);
    let (mut best, mut least) = (whole, traffic.total as f64);
    let (mut blocks, mut failures) = (2, 0);
    let may_improve = |least| (traffic.compulsory as f64) < least * (1.0 - LEAST_SAVING);
    while may_improve(least) && failures < PATIENCE && blocks <= graph.key_switches() {
        let schedule = list::schedule(graph, &graph.cuts(blocks));
        let total = scratchpad.traffic(&schedule.order).total as f64;
        failures = if total > least * (1.0 + LEAST_SAVING) { failures + 1 } else { 0 };
        if total < least * (1.0 - LEAST_SAVING) {
            (best, least) = (schedule, total);
        }
        blocks += if blocks < 16 { blocks.div_ceil(3) } else { blocks };
    }
    best
}

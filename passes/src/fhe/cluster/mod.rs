//! `cluster-by-hint` orders managed code so that independent key switches with one hint run together.
//!
//! The ops are first put in depth-first order, which keeps few values live. That order is cut into
//! *blocks*, and each block is list-scheduled a cluster at a time. At -O1 the program is one block.
//! At -O2 the blocks shrink while a model of the scratchpad says that it saves traffic. Each trial
//! is n log n, and there are at most log n of them.

mod graph;
mod list;
mod traffic;

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;

use self::graph::Graph;
use self::traffic::Scratchpad;
use crate::measure::{self, Contest};
use crate::{Context, Level, Pass, PassResult, typed};

pub(crate) const PASS: Pass = Pass {
    name: "cluster-by-hint",
    summary: "Runs independent key switches that use one hint together, so that it is loaded once.",
    dialect: "fhe",
    level: Level::O1,
    switches: &[("fit-clusters", "Clusters stop growing before their intermediates spill.")],
    run: |ir, context| typed(ir, context, run),
};

/// Smaller blocks have less parallelism, so they must save this share of the traffic.
const LEAST_SAVING: f64 = 0.03;

/// The search ends after this many trials in a row that are worse than the best by as much.
const PATIENCE: usize = 3;

/// Blocks also let loads overlap with work, which the model does not see, so these are measured.
const TRIAL_BLOCKS: [usize; 3] = [usize::MAX, 4, 1];

fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    module.body = module.body.reordered(Graph::new(&module.body).depth_first_order());
    let graph = Graph::new(&module.body);
    let mut best = list::schedule(&graph, &[0, graph.len()]);
    let fits = context.enabled("fit-clusters");
    if fits {
        best = fit(&graph, &Scratchpad::new(&module, &context.options.arch), best);
    }
    context.count("clusters", best.clusters);
    let ordered =
        |order| Module { header: module.header.clone(), body: module.body.reordered(order) };
    let size = measure::fhe_instructions(&module);
    let mut contest = Contest::new(PASS.name, ordered(best.order), size, context);
    for blocks in TRIAL_BLOCKS.map(|blocks| blocks.min(graph.key_switches())) {
        if fits && blocks > 0 && contest.is_open() {
            contest.enter(ordered(list::schedule(&graph, &graph.cuts(blocks)).order));
        }
    }
    Ok(contest.winner(context))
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

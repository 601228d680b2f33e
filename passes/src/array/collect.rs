//! `collect-terms` rewrites a linear expression as a sum of distinct terms, each scaled once.
//!
//! A *tree* is made of sums, differences, negations and products by one number, whose inner results
//! have no other reader. It is rewritten only if a term repeats or scalings nest, as in
//! `acc = acc * 0.9 + x[i]`. Terms whose coefficients are equal but for sign share one product, and
//! each is added where the program added it, so that no more values are live than before.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Value};
use rustc_hash::FxHashMap;

use super::folder::{Folder, rebuild};
use super::{Algebra, Arithmetic};
use crate::{Context, PassResult};

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    let arithmetic = Arithmetic { t: module.header.interface.params.t };
    let (mut sums, mut steps) = (Vec::new(), FxHashMap::<Value, Step>::default());
    let finder = TreeFinder::new(&module.body, arithmetic);
    for tree in module.body.values().filter_map(|root| finder.tree(root)) {
        tree.plan(arithmetic, sums.len(), &mut steps);
        sums.push(Sum { root: tree.nodes[0], total: None, groups: FxHashMap::default() });
    }
    context.count("sums collected", sums.len());
    if sums.is_empty() {
        return Ok(module);
    }
    Ok(rebuild(module, |folder, value| {
        let Some(step) = steps.get(&value) else { return Some(folder.keep(value)) };
        let sum = &mut sums[step.sum];
        step.terms.iter().for_each(|term| sum.add(folder, term));
        let zero = |folder: &mut Folder| {
            folder.new.constant([0.0].into(), &folder.old.ty(value).shape, folder.loc)
        };
        (value == sum.root).then(|| sum.total.unwrap_or_else(|| zero(folder)))
    }))
}

/// The ops of a tree, root first, and its terms.
struct Tree {
    nodes: Vec<Value>,
    /// By the term: its coefficient, and the last node that reads it.
    terms: FxHashMap<Value, (f64, Value)>,
}

/// What takes the place of one node of a tree: terms to add to the tree's sum.
struct Step {
    /// The index of that [`Sum`].
    sum: usize,
    terms: Vec<Term>,
}

struct Term {
    value: Value,
    /// The coefficient, up to its sign.
    factor: f64,
    is_negated: bool,
    /// Whether no later term has this factor.
    is_last: bool,
}

/// A tree as far as it is rebuilt.
struct Sum {
    root: Value,
    total: Option<Value>,
    /// By the bits of a factor: the sum of the terms that are yet to be multiplied by it.
    groups: FxHashMap<u64, Value>,
}

struct TreeFinder<'a> {
    body: &'a Body<Array>,
    arithmetic: Arithmetic,
    /// Which values are nodes of a tree, and not its root.
    is_inner: Vec<bool>,
}

impl<'a> TreeFinder<'a> {
    fn new(body: &'a Body<Array>, arithmetic: Arithmetic) -> Self {
        let (uses, mut finder) = (body.use_counts(), Self { body, arithmetic, is_inner: vec![] });
        let mut is_inner = vec![false; body.len()];
        for (x, _) in body.values().flat_map(|value| finder.operands(value)) {
            is_inner[x.index()] = uses[x.index()] == 1 && !finder.operands(x).is_empty();
        }
        finder.is_inner = is_inner;
        finder
    }

    /// The operands of a linear op on secrets, with their coefficients; none for another op.
    fn operands(&self, value: Value) -> Vec<(Value, f64)> {
        let minus_one = self.arithmetic.number(-1.0);
        match self.body[value] {
            _ if self.body.ty(value).kind != Kind::Secret => Vec::new(),
            Op::Add { a, b } => vec![(a, 1.0), (b, 1.0)],
            Op::Sub { a, b } => vec![(a, 1.0), (b, minus_one)],
            Op::Neg { x } => vec![(x, minus_one)],
            Op::Mul { a, b } => match &self.body[b] {
                Op::Constant { data } if data.len() == 1 => vec![(a, data[0])],
                _ => Vec::new(),
            },
            _ => Vec::new(),
        }
    }

    /// The tree at `root`, if there is one and a term repeats in it or scalings nest.
    fn tree(&self, root: Value) -> Option<Tree> {
        if self.is_inner[root.index()] || self.operands(root).is_empty() {
            return None;
        }
        let mut tree = Tree { nodes: Vec::new(), terms: FxHashMap::default() };
        let (mut pending, mut is_worth_rewriting) = (vec![(root, 1.0, false)], false);
        while let Some((node, outer, is_under_scaling)) = pending.pop() {
            let is_scaling = matches!(self.body[node], Op::Mul { .. });
            is_worth_rewriting |= is_scaling && is_under_scaling;
            tree.nodes.push(node);
            for (x, own) in self.operands(node) {
                let coefficient = self.arithmetic.mul(&outer, &own);
                if self.is_inner[x.index()] {
                    pending.push((x, coefficient, is_scaling || is_under_scaling));
                    continue;
                }
                // A tree that is just `x + x` stays, since that is cheaper than `2 * x`.
                let is_doubling = self.body[root].operands()[..] == [x, x];
                is_worth_rewriting |= tree.terms.contains_key(&x) && !is_doubling;
                let (sum, last) = tree.terms.entry(x).or_insert((0.0, node));
                (*sum, *last) = (self.arithmetic.add(sum, &coefficient), node.max(*last));
            }
        }
        (is_worth_rewriting && tree.terms.values().all(|(sum, _)| sum.is_finite())).then_some(tree)
    }
}

impl Tree {
    /// Gives each term to the step of the last node that read it.
    fn plan(&self, arithmetic: Arithmetic, sum: usize, steps: &mut FxHashMap<Value, Step>) {
        let mut terms: Vec<_> = self.terms.iter().filter(|(_, (c, _))| *c != 0.0).collect();
        terms.sort_by_key(|&(&value, &(_, node))| (node, value));
        steps.extend(self.nodes.iter().map(|&node| (node, Step { sum, terms: Vec::new() })));
        let mut seen = rustc_hash::FxHashSet::default();
        for (&value, &(coefficient, node)) in terms.into_iter().rev() {
            let negated = arithmetic.sub(&0.0, &coefficient);
            let is_upper_residue = (0.0..coefficient).contains(&negated);
            let is_negated = coefficient < 0.0 || is_upper_residue;
            let factor = if is_negated { negated } else { coefficient };
            let term = Term { value, factor, is_negated, is_last: seen.insert(factor.to_bits()) };
            steps.entry(node).and_modify(|step| step.terms.insert(0, term));
        }
    }
}

impl Sum {
    fn add(&mut self, folder: &mut Folder, term: &Term) {
        let (x, key) = (folder.get(term.value), term.factor.to_bits());
        let group = self.groups.remove(&key).unwrap_or_else(|| folder.splat(0.0, x));
        let group = if term.is_negated { folder.sub(group, x) } else { folder.add(group, x) };
        if term.is_last {
            let scaled = folder.mul_number(group, term.factor);
            self.total = Some(self.total.map_or(scaled, |total| folder.add(total, scaled)));
        } else {
            self.groups.insert(key, group);
        }
    }
}

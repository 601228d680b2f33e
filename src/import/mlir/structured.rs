//! The ops of `linalg` that are a nest of loops around a body, with a map from the loops to each
//! operand. The body runs once, on whole arrays, and a reduction follows it as one more step.

use std::ops::Range;

use super::affine::Map;
use super::interpreter::{Interpreter, Value};
use super::nest;
use super::reduction::{Reduction, is_combiner};
use super::syntax::{Block, Operation};
use crate::frontend::graph::{Built, Graph, Term};
use crate::import::element::Element;
use crate::import::layers;

/// What the loops do for each element.
pub enum Body<'a> {
    Block(Block<'a>),
    /// Adds the product of the two inputs.
    Product,
    /// Takes in the one input by the op of this name.
    Combiner(&'a str),
}

/// What a reduction takes in at each step.
enum Contribution {
    One(Term),
    Product([Term; 2]),
}

/// The loops of an op.
struct Loops {
    extents: Vec<usize>,
    /// Those that no result depends on.
    reduced: Vec<usize>,
}

impl Loops {
    fn ranges(&self) -> Vec<Range<usize>> {
        self.extents.iter().map(|&extent| 0..extent).collect()
    }

    /// `x` in the nest, repeated along the reduced loops that it does not depend on.
    fn spread(&self, graph: &mut Graph, x: &Term) -> Built {
        let length = |(each, &extent)| if self.reduced.contains(&each) { extent } else { 1 };
        layers::expand(graph, x, &Vec::from_iter(self.extents.iter().enumerate().map(length)))
    }
}

impl<'a> Interpreter<'a> {
    /// The results of loops that have a map for each of `ins`, and then for each of `outs`.
    pub fn structured(
        &mut self,
        op: &Operation<'a>,
        maps: &[Map],
        ins: &[Term],
        outs: &[(Term, Element)],
        body: Body<'a>,
    ) -> Built<Vec<Term>> {
        let operands: Vec<_> = ins.iter().chain(outs.iter().map(|out| &out.0)).collect();
        self.check_count("maps", maps.len(), operands.len())?;
        let loops = self.loops(maps, &operands, &maps[ins.len()..])?;
        if loops.extents.contains(&0) {
            return Ok(outs.iter().map(|out| out.0.clone()).collect());
        }
        let ranges = loops.ranges();
        let indices = (0..ranges.len()).map(|at| nest::index(self.graph, &ranges, at));
        let indices: Vec<_> = indices.collect::<Built<_>>()?;
        let mut arguments = Vec::new();
        for (x, map) in operands.iter().zip(maps) {
            let at = map.results.iter().map(|result| result.evaluate(self.graph, &indices));
            let at: Vec<_> = at.collect::<Built<_>>()?;
            arguments.push(nest::gather(self.graph, x, &at)?);
        }
        let results = self.run_loops(op, &loops, body, arguments, outs)?;
        self.check_count("values to yield", results.len(), outs.len())?;
        let placed =
            results.iter().zip(outs).zip(&maps[ins.len()..]).map(|((result, out), map)| {
                let mut kept = loops.extents.clone();
                loops.reduced.iter().for_each(|&each| kept[each] = 1);
                let order: Vec<_> =
                    map.results.iter().filter_map(|result| result.input()).collect();
                let whole = self.graph.broadcast(result, &kept)?;
                nest::reordered(self.graph, &whole, &kept, &order, out.0.shape())
            });
        placed.collect()
    }

    /// Each loop is as long as the axes that it indexes alone.
    fn loops(&mut self, maps: &[Map], operands: &[&Term], of_outs: &[Map]) -> Built<Loops> {
        let count = self.part(of_outs.first(), "`outs`")?.inputs;
        self.graph.check_size(&vec![1; count])?;
        let mut extents = vec![None; count];
        for (map, x) in maps.iter().zip(operands) {
            self.check_count("loops in each map", map.inputs, count)?;
            self.check_count("an operand's axes", x.shape().len(), map.results.len())?;
            for (result, &length) in map.results.iter().zip(x.shape()) {
                let extent = result.input().map(|each| *extents[each].get_or_insert(length));
                if let Some(other) = extent.filter(|&extent| extent != length) {
                    let shapes: Vec<_> =
                        operands.iter().map(|x| format!("{:?}", x.shape())).collect();
                    let message = format!("the shapes {} do not fit this op", shapes.join(", "));
                    return Err(self
                        .graph
                        .error(message)
                        .note(format!("lengths {other} and {length} must agree")));
                }
            }
        }
        let extents: Option<Vec<_>> = extents.into_iter().collect();
        let extents =
            extents.ok_or_else(|| self.graph.error("no operand gives a loop its length"))?;
        let uses = |map: &Map, each| map.results.iter().filter(|x| x.input() == Some(each)).count();
        let reduced: Vec<_> = (0..count).filter(|&each| uses(&of_outs[0], each) == 0).collect();
        let is_projection = |map: &Map| {
            map.results.iter().all(|result| result.input().is_some() || result.is_zero())
                && (0..count).all(|each| uses(map, each) == usize::from(!reduced.contains(&each)))
        };
        if !of_outs.iter().all(is_projection) {
            let message = "the maps of `outs` must each name the same loops, once";
            return Err(self
                .graph
                .error(message)
                .help("put any other indexing in the maps of `ins`"));
        }
        Ok(Loops { extents, reduced })
    }

    fn run_loops(
        &mut self,
        op: &Operation<'a>,
        loops: &Loops,
        body: Body<'a>,
        arguments: Vec<Term>,
        outs: &[(Term, Element)],
    ) -> Built<Vec<Term>> {
        let (element, start) = (outs[0].1, arguments[arguments.len() - 1].clone());
        let (combiner, contribution) = match (body, &arguments[..]) {
            (Body::Product, [a, b, _]) => {
                let add = if element.is_integer() { "arith.addi" } else { "arith.addf" };
                (add, Contribution::Product([a.clone(), b.clone()]))
            }
            (Body::Combiner(name), [x, _]) if is_combiner(name) => {
                (name, Contribution::One(x.clone()))
            }
            (Body::Block(block), _) => {
                let is_single = outs.len() == 1 && !loops.reduced.is_empty();
                let Some(reduction) = Reduction::find(&block, element).filter(|_| is_single) else {
                    return self.step_by_step(loops, &block, arguments, outs.len());
                };
                let mut yielded = self.lifted(&reduction.rest, arguments, loops.ranges())?;
                self.graph.places.at = Some(op.span());
                let contribution = match reduction.place {
                    Some(place) => Contribution::One(yielded.swap_remove(place)),
                    None => Contribution::Product(self.exactly(yielded)?),
                };
                (reduction.combiner, contribution)
            }
            _ => {
                return self
                    .graph
                    .fail("this needs one input, and an op whose order does not matter");
            }
        };
        let total = match contribution {
            Contribution::Product([a, b]) => {
                let [a, b] = [loops.spread(self.graph, &a)?, loops.spread(self.graph, &b)?];
                nest::contract(self.graph, [&a, &b], &loops.reduced)?
            }
            Contribution::One(x) => {
                let x = loops.spread(self.graph, &x)?;
                self.reduce(op, combiner, &x, &loops.reduced, element)?
            }
        };
        Ok(vec![self.element_wise(combiner, op, &[total, start], [element; 2])?])
    }

    /// Runs `block` for each index of the reduced loops in turn, on whole arrays of the others. The
    /// last `outs` of its arguments are what it yielded before.
    fn step_by_step(
        &mut self,
        loops: &Loops,
        block: &Block<'a>,
        mut arguments: Vec<Term>,
        outs: usize,
    ) -> Built<Vec<Term>> {
        let mut state = arguments.split_off(arguments.len() - outs);
        let lengths: Vec<_> = loops.reduced.iter().map(|&each| loops.extents[each]).collect();
        for step in 0..self.graph.check_size(&lengths)? {
            let (mut ranges, mut rest) = (loops.ranges(), step);
            for &each in loops.reduced.iter().rev() {
                let at = rest % loops.extents[each];
                (ranges[each], rest) = (at..at + 1, rest / loops.extents[each]);
            }
            let mut current = Vec::new();
            for x in &arguments {
                let part = |(&length, range): (&usize, &Range<usize>)| {
                    if length == 1 { 0..1 } else { range.clone() }
                };
                current.push(
                    self.graph
                        .slice(x, &Vec::from_iter(x.shape().iter().zip(&ranges).map(part)))?,
                );
            }
            state = self.lifted(block, [current, state].concat(), ranges)?;
        }
        Ok(state)
    }

    /// Runs a block that was written for one element on arrays in a nest.
    pub fn lifted(
        &mut self,
        block: &Block<'a>,
        arguments: Vec<Term>,
        loops: Vec<Range<usize>>,
    ) -> Built<Vec<Term>> {
        if self.nest.replace(loops).is_some() {
            return self.graph.fail("an op with a body for each element cannot be within another");
        }
        let at = self.graph.places.at;
        let yielded =
            self.block(block, arguments.into_iter().map(|x| Value::Array(x).into()).collect())?;
        let results = yielded.iter().map(|value| self.array(value)).collect();
        (self.nest, self.graph.places.at) = (None, at);
        results
    }
}

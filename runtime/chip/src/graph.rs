//! The compute graph that a schedule performs, freed of its places, cycles and transfers.

use std::convert::Infallible;

use f1c_target::bundle::Code;
use f1c_target::isa::{Compute, MAX_OPERANDS, Op, Reg};
use f1c_target::memory::VectorId;
use f1c_target::source::Loc;

use crate::Checked;
use crate::instruction::{Issue, Place};
use crate::timeline::{Observer, Places, replay};

/// Compute instructions in order of issue, and what each output vector ends up holding.
pub struct Graph {
    pub nodes: Vec<Node>,
    pub outputs: Vec<(VectorId, Source)>,
}

/// A compute instruction, and where its operands were made.
#[derive(Clone, Copy)]
pub struct Node {
    pub compute: Compute<Reg>,
    sources: [Option<Source>; MAX_OPERANDS],
    pub cluster: u16,
    pub loc: Loc,
}

impl Node {
    /// Where each operand was made.
    pub fn sources(&self) -> impl Iterator<Item = Source> + use<> {
        self.sources.into_iter().flatten()
    }
}

/// Where a value was made.
#[derive(Clone, Copy)]
pub enum Source {
    /// It is off-chip at the start.
    Vector(VectorId),
    /// An index into [`Graph::nodes`].
    Node(u32),
}

impl Checked<'_> {
    /// Recovers the compute graph, so that it can be scheduled for another chip.
    pub fn graph(&self) -> Graph {
        let (code, words) = (self.code, self.words());
        let mut tracer = Tracer { code, places: Places::new(code, words), nodes: Vec::new() };
        let Ok(()) = replay(code, words, &mut tracer);
        let outputs = code.memory.output_vectors().map(|id| (id, tracer.read(Place::Vector(id))));
        Graph { outputs: outputs.collect(), nodes: tracer.nodes }
    }
}

struct Tracer<'a> {
    code: &'a Code,
    places: Places<Option<Source>>,
    nodes: Vec<Node>,
}

impl Tracer<'_> {
    fn read(&self, place: Place) -> Source {
        match place {
            Place::Vector(id) if !self.code.memory.vectors[id].is_writable() => Source::Vector(id),
            _ => self.places[place].expect("the checker saw that a write had landed"),
        }
    }
}

impl Observer for Tracer<'_> {
    type Value = Source;
    type Error = Infallible;

    fn issue(&mut self, issue: &Issue) -> Result<Source, Infallible> {
        let mut reads = issue.reads();
        let sources = [(); MAX_OPERANDS].map(|()| reads.next().map(|place| self.read(place)));
        let Op::Compute { dst, compute } = issue.op else {
            return Ok(sources[0].expect("a transfer reads one place"));
        };
        self.nodes.push(Node { compute, sources, cluster: dst.cluster, loc: issue.loc });
        Ok(Source::Node(self.nodes.len() as u32 - 1))
    }

    fn land(&mut self, _: u64, dst: Place, source: Source) -> Result<(), Infallible> {
        self.places[dst] = Some(source);
        Ok(())
    }
}

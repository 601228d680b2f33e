//! Which arrays of a program should share a layout.
//!
//! A *frame* is the [`classes`] of the two or three axes of an array along which a computed
//! array is repeated. It has one layout. Each array whose classes it has gets that layout, with
//! copies along the other axes, and so never has to move. Elsewhere, inputs follow what they meet.

mod classes;

use std::cmp::Reverse;
use std::collections::BTreeSet;

use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Operation, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use self::classes::{Classes, Link};

/// An array with more axes has too many layouts to price.
const MOST_AXES: usize = 3;

/// Only so many of the largest frames are kept, since each array is tried in all of them.
const MOST_FRAMES: usize = 64;

/// An array that takes slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Array(Value),
    /// All the products of a `matmul`, by row, term and column.
    Products(Value),
}

impl Node {
    /// Empty unless it is secret; for products, unless both factors are.
    pub fn shape(self, body: &Body<Array>) -> SmallVec<[usize; 4]> {
        let is_secret = |x: Value| body.ty(x).kind == Kind::Secret;
        match self {
            Self::Array(value) if is_secret(value) => body.ty(value).shape[..].into(),
            Self::Products(value)
                if let Op::Matmul { a, b } = body[value]
                    && is_secret(a)
                    && is_secret(b) =>
            {
                let (a, b) = (&body.ty(a).shape, &body.ty(b).shape);
                smallvec![a[..a.len() - 1].iter().product(), b[0], b[1..].iter().product()]
            }
            _ => SmallVec::new(),
        }
    }

    fn size(self, body: &Body<Array>) -> usize {
        self.shape(body).iter().product()
    }
}

#[derive(Default)]
pub struct Frames {
    pub frames: Vec<Frame>,
    members: FxHashMap<Node, Member>,
    /// Each `matmul` for which a factor must move, whatever its layout.
    unframed: BTreeSet<Value>,
}

#[derive(Default)]
pub struct Frame {
    /// The length of each of its axes.
    pub shape: Vec<usize>,
    pub members: Vec<Node>,
    /// Each `matmul` of two of its members whose products are in no frame.
    pub matmuls: Vec<Value>,
    /// Each vector that must move: the frame's axis that it lies along, and that which it goes to.
    pub moves: Vec<[usize; 2]>,
}

/// An array in a frame.
pub struct Member {
    pub frame: usize,
    /// The frame's axis for each of the array's that is longer than 1.
    pub axes: Vec<usize>,
}

impl Frames {
    pub fn new(body: &Body<Array>) -> Self {
        let mut wholes: Vec<_> = body.values().filter_map(|value| repeats(body, value)).collect();
        let mut found = Self::default();
        if wholes.is_empty() {
            return found;
        }
        let mut classes = Classes::new(body);
        let broken = std::mem::take(&mut classes.broken);
        let mut set = |node| classes.of(node).into_iter().collect::<BTreeSet<_>>();
        // If a factor must move anyway, the products are no frame, and the factors may be one.
        let products = broken.iter().filter(|link| matches!(link[1].0, Node::Products(_)));
        let mut seen: FxHashSet<_> = products.map(|link| set(link[1].0)).collect();
        let matmul = |&whole: &Node| match whole {
            Node::Products(value) if seen.contains(&set(whole)) => Some(value),
            _ => None,
        };
        found.unframed = wholes.iter().filter_map(matmul).collect();
        wholes.extend(found.unframed.iter().map(|&value| Node::Array(body[value].operands()[0])));
        wholes.retain(|&whole| {
            (2..=MOST_AXES).contains(&set(whole).len()) && seen.insert(set(whole))
        });
        wholes.sort_by_key(|whole| Reverse(whole.size(body)));
        wholes.truncate(MOST_FRAMES);
        found.add_frames(body, &mut classes, &wholes);
        found.add_moves(body, &broken);
        found
    }

    /// Makes a frame of each of `wholes`. An array joins the first that has all of its classes.
    fn add_frames(&mut self, body: &Body<Array>, classes: &mut Classes, wholes: &[Node]) {
        let mut keys = Vec::<Vec<usize>>::new();
        for &whole in wholes {
            // In the order of their classes, so that a transposed spelling gets the same frame.
            let lens = whole.shape(body).into_iter().filter(|&len| len > 1);
            let mut axes: Vec<_> = classes.of(whole).into_iter().zip(lens).collect();
            axes.sort_unstable();
            let (key, shape) = axes.into_iter().unzip();
            keys.push(key);
            self.frames.push(Frame { shape, ..Frame::default() });
        }
        for node in body.values().flat_map(|value| [Node::Products(value), Node::Array(value)]) {
            let own = classes.of(node);
            let member =
                keys.iter().enumerate().filter(|_| !own.is_empty()).find_map(|(frame, key)| {
                    let axis = |class| key.iter().position(|other| other == class);
                    Some(Member { frame, axes: own.iter().map(axis).collect::<Option<_>>()? })
                });
            if let Some(member) = member {
                self.frames[member.frame].members.push(node);
                self.members.insert(node, member);
            }
        }
    }

    /// Tells each frame what its `broken` links make move.
    fn add_moves(&mut self, body: &Body<Array>, broken: &[Link]) {
        for &[(vector, _), (whole, axis)] in broken {
            let (Some(from), Some(to)) = (self.members.get(&vector), self.members.get(&whole))
            else {
                continue;
            };
            if from.frame == to.frame && from.axes.len() == 1 {
                let long = whole.shape(body)[..axis].iter().filter(|&&len| len > 1).count();
                self.frames[to.frame].moves.push([from.axes[0], to.axes[long]]);
            }
        }
        for &value in &self.unframed {
            let frame = |x| Some(self.members.get(&Node::Array(x))?.frame);
            let frames: Vec<_> = body[value].operands().into_iter().map(frame).collect();
            if let Some(frame) = frames[0].filter(|_| frames[0] == frames[1]) {
                self.frames[frame].matmuls.push(value);
            }
        }
    }

    pub fn is_unframed(&self, matmul: Value) -> bool {
        self.unframed.contains(&matmul)
    }

    pub fn member(&self, node: Node) -> Option<&Member> {
        self.members.get(&node)
    }
}

/// The array to whose shape the op of `value` repeats a computed array, if it does.
fn repeats(body: &Body<Array>, value: Value) -> Option<Node> {
    let (whole, parts) = match body[value] {
        Op::Broadcast { x } => (Node::Array(value), [x, x]),
        Op::Matmul { a, b } => (Node::Products(value), [a, b]),
        _ => return None,
    };
    let is_repeated = |mut part: Value| {
        let size = Node::Array(part).size(body);
        while let Op::Reshape { x } | Op::Transpose { x, .. } | Op::Slice { x, .. } = body[part] {
            part = x;
        }
        (2..whole.size(body)).contains(&size) && !matches!(body[part], Op::Input { .. })
    };
    parts.into_iter().any(is_repeated).then_some(whole)
}

//! Which arrays of a program should share a layout.
//!
//! A *frame* is the [classes](classes) of the two or three axes of an array along which a computed
//! array is repeated. It has one layout. Each array whose classes it has gets that layout, with
//! copies along the other axes, and so never has to move. Elsewhere, inputs follow what they meet.

mod classes;

use std::cmp::Reverse;

use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Operation, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use self::classes::Classes;

/// An array with more axes has too many layouts to price.
const MOST_AXES: usize = 3;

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
    unframed: FxHashSet<Value>,
}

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
        let mut set = |node| {
            let mut own = classes.of(node);
            own.sort_unstable();
            own
        };
        // If a factor must move anyway, the products are no frame, and the factors may be one.
        let products = broken.iter().filter(|link| matches!(link[1].0, Node::Products(_)));
        let mut seen: FxHashSet<_> = products.map(|link| set(link[1].0)).collect();
        let matmul = |&whole: &Node| match whole {
            Node::Products(value) if seen.contains(&set(whole)) => Some(value),
            _ => None,
        };
        let matmuls: Vec<_> = wholes.iter().filter_map(matmul).collect();
        found.unframed = matmuls.iter().copied().collect();
        wholes.extend(matmuls.iter().map(|&value| Node::Array(body[value].operands()[0])));
        wholes.retain(|&whole| {
            (2..=MOST_AXES).contains(&set(whole).len()) && seen.insert(set(whole))
        });
        wholes.sort_by_key(|whole| Reverse(whole.size(body)));
        let keys: Vec<_> = wholes.iter().map(|&whole| classes.of(whole)).collect();
        let mut by_class = FxHashMap::<usize, Vec<usize>>::default();
        for (frame, (whole, key)) in wholes.iter().zip(&keys).enumerate() {
            key.iter().for_each(|&class| by_class.entry(class).or_default().push(frame));
            let shape = whole.shape(body).into_iter().filter(|&len| len > 1).collect();
            let (members, matmuls, moves) = Default::default();
            found.frames.push(Frame { shape, members, matmuls, moves });
        }
        for node in body.values().flat_map(|value| [Node::Products(value), Node::Array(value)]) {
            let own = classes.of(node);
            let frames = own.first().and_then(|class| by_class.get(class)).into_iter().flatten();
            let member = frames.copied().find_map(|frame| {
                let axis = |class| keys[frame].iter().position(|other| other == class);
                Some(Member { frame, axes: own.iter().map(axis).collect::<Option<_>>()? })
            });
            if let Some(member) = member {
                found.frames[member.frame].members.push(node);
                found.members.insert(node, member);
            }
        }
        for [(vector, _), (whole, axis)] in broken {
            let pair = found.members.get(&vector).zip(found.members.get(&whole));
            if let Some((from, to)) = pair.filter(|(a, b)| a.frame == b.frame && a.axes.len() == 1)
            {
                let long = whole.shape(body)[..axis].iter().filter(|&&len| len > 1).count();
                found.frames[to.frame].moves.push([from.axes[0], to.axes[long]]);
            }
        }
        for value in matmuls {
            let frame = |x| Some(found.members.get(&Node::Array(x))?.frame);
            let frames: Vec<_> = body[value].operands().into_iter().map(frame).collect();
            if let Some(frame) = frames[0].filter(|_| frames[0] == frames[1]) {
                found.frames[frame].matmuls.push(value);
            }
        }
        found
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

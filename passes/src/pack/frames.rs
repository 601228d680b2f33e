//! Which axes of a program's arrays are the same axis, so that they can lie in the same bits.
//!
//! An op *links* axes of its operands with those of its result. Linked axes form a class, unless that
//! would put two axes of one array into it: then the link is broken, and the data must move there.
//! The links of large arrays are made first, so that it is small ones that move. A *frame* is the
//! classes of a matrix, or of an array with three axes. It has one layout, and each array whose
//! classes it has gets that layout, with copies along the others.

use std::cmp::Reverse;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Operation, Value};
use rustc_hash::FxHashMap;

/// An array with more axes has too many layouts to price.
const MOST_AXES: usize = 3;

/// The frames along whose axes a computed array is repeated. In the others, inputs follow whatever
/// they meet.
#[derive(Default)]
pub struct Frames {
    pub frames: Vec<Frame>,
    members: FxHashMap<Value, Member>,
}

pub struct Frame {
    /// The length of each of its axes.
    pub shape: Vec<usize>,
    pub members: Vec<Value>,
}

/// An array in a frame.
pub struct Member {
    pub frame: usize,
    /// The frame's axis for each of the array's that is longer than 1.
    pub axes: Vec<usize>,
}

impl Frames {
    pub fn new(body: &Body<Array>) -> Self {
        let repeats: Vec<_> = body.values().filter_map(|value| repeat(body, value)).collect();
        let mut found = Self::default();
        if repeats.is_empty() {
            return found;
        }
        let mut classes = Classes::new(body);
        let mut links: Vec<_> = body.values().flat_map(|value| links(body, value)).collect();
        links.sort_by_key(|link| Reverse(link.size));
        links.iter().for_each(|link| classes.link(link.ends));
        let mut keys = Vec::<Vec<usize>>::new();
        for whole in repeats {
            let own = classes.of(whole);
            if (2..=MOST_AXES).contains(&own.len()) && !keys.iter().any(|key| has_all(key, &own)) {
                keys.push(own);
                found.frames.push(Frame { shape: long_axes(body, whole), members: Vec::new() });
            }
        }
        let mut by_class = FxHashMap::<usize, Vec<usize>>::default();
        for (frame, key) in keys.iter().enumerate() {
            key.iter().for_each(|&class| by_class.entry(class).or_default().push(frame));
        }
        for value in body.values() {
            let own = classes.of(value);
            let frames = own.first().and_then(|class| by_class.get(class)).into_iter().flatten();
            let size = |frame: usize| found.frames[frame].shape.iter().product::<usize>();
            let frames = frames.copied().filter(|&frame| has_all(&keys[frame], &own));
            let Some(frame) = frames.min_by_key(|&frame| Reverse(size(frame))) else { continue };
            let axis = |class| keys[frame].iter().position(|own| own == class);
            let axes = own.iter().filter_map(axis).collect();
            found.members.insert(value, Member { frame, axes });
            found.frames[frame].members.push(value);
        }
        found
    }

    pub fn member(&self, value: Value) -> Option<&Member> {
        self.members.get(&value)
    }
}

fn has_all(key: &[usize], classes: &[usize]) -> bool {
    classes.iter().all(|class| key.contains(class))
}

fn is_secret(body: &Body<Array>, value: Value) -> bool {
    body.ty(value).kind == Kind::Secret
}

fn long_axes(body: &Body<Array>, value: Value) -> Vec<usize> {
    body.ty(value).shape.iter().copied().filter(|&len| len > 1).collect()
}

/// The matrix and the vector of `value`, if it is their product and both are secret.
pub fn matvec(body: &Body<Array>, value: Value) -> Option<(Value, Value)> {
    let Op::Matmul { a, b } = body[value] else { return None };
    let rank = |x| if is_secret(body, x) { long_axes(body, x).len() } else { 0 };
    let is_inner = body.ty(b).shape[0] > 1;
    [(a, b), (b, a)].into_iter().find(|&(x, y)| is_inner && (rank(x), rank(y)) == (2, 1))
}

/// The array to whose shape `value` repeats a computed array, if it does.
fn repeat(body: &Body<Array>, value: Value) -> Option<Value> {
    let (whole, mut part) = match body[value] {
        Op::Broadcast { x } => (value, x),
        _ => matvec(body, value)?,
    };
    let has_axes = is_secret(body, part) && body.ty(part).size() > 1;
    while let Op::Reshape { x } | Op::Transpose { x, .. } | Op::Slice { x, .. } = body[part] {
        part = x;
    }
    (has_axes && !matches!(body[part], Op::Input { .. })).then_some(whole)
}

/// Two axes, each of an array, that had better lie in the same bits.
struct Link {
    ends: [(Value, usize); 2],
    /// Of the array that moves otherwise.
    size: usize,
}

fn links(body: &Body<Array>, value: Value) -> Vec<Link> {
    let shape = |x: Value| &body.ty(x).shape;
    let long = |x: Value| (0..shape(x).len()).filter(move |&axis| shape(x)[axis] > 1);
    let with_result = |x: Value, pairs: &mut dyn Iterator<Item = (usize, usize)>| {
        pairs.map(|(own, result)| [(x, own), (value, result)]).collect::<Vec<_>>()
    };
    let (op, rank) = (&body[value], shape(value).len());
    let all = match *op {
        Op::Transpose { x, ref axes } => with_result(x, &mut axes.iter().copied().zip(0..)),
        Op::Broadcast { x } => with_result(x, &mut (0..).zip(rank - shape(x).len()..rank)),
        Op::Reshape { x } if long_axes(body, x) == long_axes(body, value) => {
            with_result(x, &mut long(x).zip(long(value)))
        }
        Op::Sum { x, axis } | Op::Prod { x, axis } => {
            with_result(x, &mut (0..).filter(|&own| own != axis).zip(0..rank))
        }
        Op::Matmul { a, b } if let Some((matrix, _)) = matvec(body, value) => {
            let outer = long(value).map(|axis| [(matrix, usize::from(matrix == b)), (value, axis)]);
            outer.chain([[(a, shape(a).len() - 1), (b, 0)]]).collect()
        }
        Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::Neg { .. } | Op::Scan { .. } => {
            let same = |x| with_result(x, &mut (0..rank).zip(0..));
            op.operands().into_iter().flat_map(same).collect()
        }
        Op::Assume { x, .. } | Op::Bound { x, .. } | Op::Bootstrap { x } => {
            with_result(x, &mut (0..rank).zip(0..))
        }
        _ => Vec::new(),
    };
    let is_linked = |&(x, axis): &(Value, usize)| is_secret(body, x) && shape(x)[axis] > 1;
    let link = |ends: [(Value, usize); 2]| Link {
        ends,
        size: body.ty(ends[0].0).size().min(body.ty(ends[1].0).size()),
    };
    all.into_iter().filter(|ends| ends.iter().all(is_linked)).map(link).collect()
}

/// Disjoint sets of the axes of all arrays.
struct Classes<'a> {
    body: &'a Body<Array>,
    /// The number of each array's first axis.
    firsts: Vec<usize>,
    parents: Vec<usize>,
    /// For a class, axes that share an array with one of its own.
    beside: Vec<Vec<usize>>,
}

impl<'a> Classes<'a> {
    fn new(body: &'a Body<Array>) -> Self {
        let (mut firsts, mut beside) = (Vec::with_capacity(body.len()), Vec::new());
        for value in body.values() {
            let own = beside.len()..beside.len() + body.ty(value).shape.len();
            firsts.push(own.start);
            beside.extend(own.clone().map(|axis| own.clone().filter(|&x| x != axis).collect()));
        }
        Self { body, firsts, parents: (0..beside.len()).collect(), beside }
    }

    fn find(&mut self, mut axis: usize) -> usize {
        while self.parents[axis] != axis {
            self.parents[axis] = self.parents[self.parents[axis]];
            axis = self.parents[axis];
        }
        axis
    }

    fn link(&mut self, ends: [(Value, usize); 2]) {
        let mut roots = ends.map(|(x, axis)| self.find(self.firsts[x.index()] + axis));
        roots.sort_by_key(|&root| self.beside[root].len());
        let [small, large] = roots;
        let mut beside = std::mem::take(&mut self.beside[small]);
        beside.iter_mut().for_each(|axis| *axis = self.find(*axis));
        beside.sort_unstable();
        beside.dedup();
        let root = if small == large || beside.contains(&large) { small } else { large };
        self.parents[small] = root;
        self.beside[root].extend(beside);
    }

    /// The class of each axis of a secret array that is longer than 1.
    fn of(&mut self, value: Value) -> Vec<usize> {
        let (ty, first) = (self.body.ty(value), self.firsts[value.index()]);
        let long =
            (0..ty.shape.len()).filter(|&axis| ty.kind == Kind::Secret && ty.shape[axis] > 1);
        long.map(|axis| self.find(first + axis)).collect()
    }
}

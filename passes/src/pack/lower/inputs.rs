//! What the client lays out.
//!
//! An input, or each of its disjoint slices, gets one layout: that which its first reader wants. The
//! client makes further copies only to repeat it along an axis, or for a `matmul` or `conv2d`.

use std::cell::OnceCell;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::fhe::{self, Form};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::interface;
use f1c_target::slots::SlotMap;

use super::elementwise::Binary;
use super::{Operand, Packer, Public, Secret, Source};
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, slot_map};

/// The most ops that wait for a piece's layout: enough to scale and shift an input. Each is done
/// again for every copy that the client makes.
const MAX_DEFERRED: usize = 3;

/// Elements of an input that are laid out together.
#[derive(Clone)]
pub(super) struct Piece {
    input: u32,
    /// The piece, as a view of the input.
    view: Gather,
    /// The array whose shape and demand give it a layout, if no reader does.
    owner: Value,
    /// Its one layout, once chosen; `None` for a copy, which each reader gets anew.
    layout: Option<OnceCell<Rc<PackedArray>>>,
    /// Whether its elements come from one row of the input.
    one_row: bool,
    /// What the chip does to it once it has a layout.
    deferred: Vec<Deferred>,
}

/// An op whose second operand is public.
#[derive(Clone)]
struct Deferred {
    op: Binary,
    public: Public,
    /// The op in the source.
    value: Value,
}

/// For each value, whether the arrays that are read from it are together no larger than it, as
/// disjoint slices are.
pub(super) fn divisible(body: &Body<Array>) -> Vec<bool> {
    let mut read = vec![0; body.len()];
    for (value, op) in body.iter() {
        for x in op.operands() {
            read[x.index()] += match op {
                Op::Slice { .. } => body.ty(value).size(),
                Op::Sparse { indices, .. } => indices.len(),
                _ => body.ty(x).size(),
            };
        }
    }
    body.values().map(|value| read[value.index()] <= body.ty(value).size()).collect()
}

impl Secret {
    /// The piece that this is, if it has no layout yet.
    pub(super) fn unplaced(&self) -> Option<&Piece> {
        match &self.source {
            Source::Input(piece) if self.whole && piece.placed().is_none() => Some(piece),
            _ => None,
        }
    }
}

impl Piece {
    /// The piece, as a view of its input.
    pub fn view(&self) -> &Gather {
        &self.view
    }

    fn placed(&self) -> Option<&Rc<PackedArray>> {
        self.layout.as_ref()?.get()
    }

    /// `view` of this piece as a new one, which has one layout unless it is a `copy`.
    fn viewed(&self, view: &Gather, owner: Value, copy: bool) -> Self {
        let viewed = |op: &Deferred| Deferred { public: op.public.viewed(view), ..*op };
        Self {
            view: view.after(&self.view),
            owner,
            layout: (!copy).then(OnceCell::new),
            deferred: self.deferred.iter().map(viewed).collect(),
            ..*self
        }
    }

    fn into_secret(self) -> Secret {
        let size = self.view.size;
        Secret::new(Source::Input(Rc::new(self)), size)
    }
}

impl Packer<'_> {
    pub(super) fn input(&self, input: u32) -> Secret {
        let (owner, layout) = (self.current, Some(OnceCell::new()));
        let view = Gather::identity(self.size(owner));
        Piece { input, view, owner, layout, one_row: false, deferred: Vec::new() }.into_secret()
    }

    /// `view` of `x` as a piece of its own, if the client may lay that out.
    pub(super) fn divide(
        &self,
        op: &Op,
        x: Value,
        secret: &Secret,
        view: &Gather,
    ) -> Option<Secret> {
        let Source::Input(piece) = &secret.source else { return None };
        let row = self.shape(x).last().copied().unwrap_or(1);
        let one_row = piece.one_row || self.size(x) == row;
        let keeps_rows = match op {
            Op::Reshape { .. } => self.shape(self.current).last() == Some(&row),
            Op::Sparse { .. } if !view.injective => return None,
            _ => !matches!(op, Op::Transpose { .. } | Op::Sparse { .. }),
        };
        let copy = !view.injective || piece.layout.is_none();
        let allowed = (keeps_rows || one_row || self.program.share_rows)
            && secret.whole
            && (copy || self.is_sole_reader(piece, x));
        allowed.then(|| Piece { one_row, ..piece.viewed(view, self.current, copy) }.into_secret())
    }

    /// The current op, which is `op` of `a` and `b`, if it can wait until an input has its layout.
    pub(super) fn defer(&self, op: Binary, a: Value, b: Value) -> Option<Secret> {
        let (x, secret, public) = match (self.operand(a), self.operand(b)) {
            (Operand::Secret(secret), Operand::Public(public)) => (a, secret, public),
            (Operand::Public(public), Operand::Secret(secret)) if op != Binary::Sub => {
                (b, secret, public)
            }
            _ => return None,
        };
        let piece = secret.unplaced().filter(|piece| piece.layout.is_some())?;
        (self.is_sole_reader(piece, x) && piece.deferred.len() < MAX_DEFERRED).then(|| {
            let mut piece = piece.viewed(&secret.view, self.current, false);
            piece.deferred.push(Deferred { op, public, value: self.current });
            piece.into_secret()
        })
    }

    /// Whether `piece` is read only through `x`, and has no layout yet.
    fn is_sole_reader(&self, piece: &Piece, x: Value) -> bool {
        self.program.divisible[x.index()] && piece.owner == x && piece.placed().is_none()
    }

    /// `view` of `secret` as a further copy from the client, if `secret` is a view of an input.
    pub(super) fn client_copy(&self, secret: &Secret, view: &Gather) -> Option<Secret> {
        let Source::Input(piece) = &secret.source else { return None };
        Some(piece.viewed(&view.after(&secret.view), self.current, true).into_secret())
    }

    /// The ciphertexts of the source of a view.
    pub(super) fn source_tiles(&mut self, secret: &Secret) -> Rc<PackedArray> {
        match &secret.source {
            Source::Packed(packed) => packed.clone(),
            Source::Input(piece) => piece.placed().cloned().unwrap_or_else(|| {
                let places = self.layout(self.shape(piece.owner), self.demand(piece.owner));
                PackedArray::new(self.send(piece, &places))
            }),
        }
    }

    /// Whether the client may put `piece` in a layout that was made for an array of `shape`.
    pub(super) fn may_adopt(&self, piece: &Piece, shape: &[usize]) -> bool {
        let same_rows = || self.shape(piece.owner).last() == shape.last();
        self.program.share_rows || piece.layout.is_none() || same_rows()
    }

    /// Has the client encrypt `piece` in `places`.
    pub(super) fn send(&mut self, piece: &Piece, places: &[Place]) -> Vec<Tile> {
        let send = |place: &Place| {
            let element = |entry| if entry == JUNK { ZERO } else { piece.view.source(entry) };
            let map = slot_map(&place.entries().map(element).collect::<Vec<_>>());
            let ct = self.input_ct(piece.input, map, Form::Ct);
            Tile { ct, place: self.code.patterns.filled(place, ZERO) }
        };
        let mut tiles: Vec<_> = places.iter().map(send).collect();
        let loc = self.code.loc;
        for Deferred { op, public, value } in &piece.deferred {
            self.code.loc = self.program.module.body.loc(*value);
            tiles = self.with_public(*op, &tiles, public, self.demand(*value));
        }
        self.code.loc = loc;
        if let Some(layout) = &piece.layout {
            layout.get_or_init(|| PackedArray::new(tiles.clone()));
        }
        tiles
    }

    /// The ciphertext or GSW matrix that holds the elements `map` of an input.
    pub(super) fn input_ct(&mut self, array: u32, map: SlotMap, form: Form) -> Value {
        if *map.0 == [ZERO] {
            return self.code.zero();
        }
        *self.inputs.entry((array, map.clone())).or_insert_with(|| {
            let packed = interface::Packed { array, map, limbs: 0, scale: 0.0 };
            let ct = self.code.header.interface.input_cts.push(packed);
            self.code.push(fhe::Op::Input { ct }, form)
        })
    }
}

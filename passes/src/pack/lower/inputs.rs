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

use super::{Packer, Secret, Source};
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, Packed, Part, Place, ZERO, slot_map};

/// Elements of an input that are laid out together.
pub(super) struct Piece {
    input: u32,
    /// The piece, as a view of the input.
    view: Gather,
    /// The array whose shape and demand give it a layout, if no reader does.
    owner: Value,
    /// Its one layout, once chosen; `None` for a copy, which each reader gets anew.
    layout: Option<OnceCell<Rc<Packed>>>,
}

/// For each value, whether the arrays that are read from it are together no larger than it, as
/// disjoint slices are.
pub(super) fn divisible(body: &Body<Array>) -> Vec<bool> {
    let mut read = vec![0; body.len()];
    for (value, op) in body.iter() {
        for x in op.operands() {
            read[x.index()] +=
                body.ty(if matches!(op, Op::Slice { .. }) { value } else { x }).size();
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
    fn placed(&self) -> Option<&Rc<Packed>> {
        self.layout.as_ref()?.get()
    }

    fn into_secret(self) -> Secret {
        let size = self.view.size;
        Secret::new(Source::Input(Rc::new(self)), size)
    }
}

impl Packer<'_> {
    pub(super) fn input(&self, input: u32) -> Secret {
        let view = Gather::identity(self.size(self.current));
        Piece { input, view, owner: self.current, layout: Some(OnceCell::new()) }.into_secret()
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
        let same_rows = self.shape(x).last() == self.shape(self.current).last();
        let keeps_rows = match op {
            Op::Slice { .. } | Op::Broadcast { .. } => true,
            Op::Reshape { .. } => same_rows || self.size(x) == 1,
            _ => false,
        };
        if !secret.whole || !(keeps_rows || self.program.share_rows) {
            return None;
        }
        if !view.injective || (piece.layout.is_none() && !matches!(op, Op::Pad { .. })) {
            return self.client_copy(secret, view);
        }
        let alone = self.program.divisible[x.index()] && self.is_sole_reader(piece, x);
        (alone && !matches!(op, Op::Pad { .. })).then(|| {
            let (view, layout) = (view.after(&piece.view), Some(OnceCell::new()));
            Piece { input: piece.input, view, owner: self.current, layout }.into_secret()
        })
    }

    /// Whether `piece` is read only through `x`, and has no layout yet.
    fn is_sole_reader(&self, piece: &Piece, x: Value) -> bool {
        piece.owner == x && piece.placed().is_none()
    }

    /// `view` of `secret` as a further copy from the client, if `secret` is a view of an input.
    pub(super) fn client_copy(&self, secret: &Secret, view: &Gather) -> Option<Secret> {
        let Source::Input(piece) = &secret.source else { return None };
        let view = view.after(&secret.view).after(&piece.view);
        Some(Piece { input: piece.input, view, owner: self.current, layout: None }.into_secret())
    }

    /// The ciphertexts of the source of a view.
    pub(super) fn source_parts(&mut self, secret: &Secret) -> Rc<Packed> {
        match &secret.source {
            Source::Packed(packed) => packed.clone(),
            Source::Input(piece) => piece.placed().cloned().unwrap_or_else(|| {
                let places = self.layout(self.shape(piece.owner), self.demand(piece.owner));
                Packed::new(self.send(piece, &places))
            }),
        }
    }

    /// Whether the client may put `piece` in a layout that was made for an array of `shape`.
    pub(super) fn may_adopt(&self, piece: &Piece, shape: &[usize]) -> bool {
        let same_rows = || self.shape(piece.owner).last() == shape.last();
        self.program.share_rows || piece.layout.is_none() || same_rows()
    }

    /// Has the client encrypt `piece` in `places`.
    pub(super) fn send(&mut self, piece: &Piece, places: &[Place]) -> Vec<Part> {
        let send = |place: &Place| {
            let element = |entry| if entry == JUNK { ZERO } else { piece.view.source(entry) };
            let map = slot_map(&place.entries().map(element).collect::<Vec<_>>());
            let ct = self.input_ct(piece.input, map, Form::Ct);
            Part { ct, place: self.code.patterns.filled(place, ZERO) }
        };
        let parts: Vec<_> = places.iter().map(send).collect();
        if let Some(layout) = &piece.layout {
            layout.get_or_init(|| Packed::new(parts.clone()));
        }
        parts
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

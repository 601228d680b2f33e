//! Ops that move elements. All but `rotate` only rename what the slots hold.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_dialects::array::Op;
use rustc_hash::FxHashMap;

use super::elementwise::Binary;
use super::{Operand, Packer, Public, Secret, Source};
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, PackedArray, Place, Tile, ZERO, is_element, unnamed};

impl Packer<'_> {
    /// The result of `op`, which is `view` of `x`.
    pub(super) fn view(&mut self, op: &Op, x: Value, view: &Gather) -> Operand {
        let secret = match self.operand(x) {
            Operand::Public(public) => return Operand::Public(public.viewed(view)),
            Operand::Bits(bits) if !matches!(op, Op::Pad { .. } | Op::Sparse { .. }) => {
                let bit = |element| bits[view.source(element) as usize];
                return Operand::Bits((0..view.size as u32).map(bit).collect());
            }
            _ => self.secret(x),
        };
        if let Op::Rotate { steps, .. } = *op {
            return Operand::Secret(Secret::packed(self.rotate(x, steps, view), view.size));
        }
        Operand::Secret(self.divide(op, x, &secret, view).unwrap_or_else(|| {
            // What is repeated is first cut out of its source, which may be much larger.
            let cut = !view.injective && !secret.whole && secret.view.injective;
            let source = if cut { Secret::packed(self.packed(x), self.size(x)) } else { secret };
            source.viewed(view)
        }))
    }

    /// `x` as a secret array, whatever its kind.
    pub(super) fn secret(&mut self, x: Value) -> Secret {
        let operand = self.operand(x);
        self.as_secret(&operand, self.shape(x))
    }

    pub(super) fn as_secret(&mut self, operand: &Operand, shape: &[usize]) -> Secret {
        let (demand, size) = (self.demand(self.current), shape.iter().product());
        let packed = match operand {
            Operand::Secret(secret) => return secret.clone(),
            Operand::Public(public) => {
                let mut axes = self.row_major(shape);
                axes.retain(|axis| axis.len != 1);
                let places = if size == 0 { Vec::new() } else { self.tiled(&axes, demand) };
                let zero = self.code.zero();
                let mut tile =
                    |place| Tile { ct: zero, place: self.code.patterns.filled(place, ZERO) };
                let zeros: Vec<_> = places.iter().map(&mut tile).collect();
                PackedArray::new(self.with_public(Binary::Add, &zeros, public, demand))
            }
            Operand::Bits(bits) => {
                let ones = self.as_secret(&Operand::Public(Public::scalar(1.0, size)), shape);
                let ones = self.source_tiles(&ones);
                self.times_bits(&ones, bits)
            }
        };
        Secret::packed(packed, size)
    }

    /// The ciphertexts of `x`, in the layout that it has, or else in one that suits its readers.
    pub(super) fn packed(&mut self, x: Value) -> Rc<PackedArray> {
        let secret = self.secret(x);
        let packed = self.settled(&secret).unwrap_or_else(|| {
            let places = self.leading_layout(&[&secret], self.shape(x), self.demand(x));
            PackedArray::new(self.arrange(&secret, &places, self.shape(x)))
        });
        let operand = &mut self.operands[x.index()];
        if let Some(Operand::Secret(own @ Secret { source: Source::Packed(_), .. })) = operand
            && own.view.injective
        {
            *own = Secret::packed(packed.clone(), own.view.size);
        }
        packed
    }

    /// The ciphertexts of `secret`, if they exist without a choice of layout.
    pub(super) fn settled(&mut self, secret: &Secret) -> Option<Rc<PackedArray>> {
        if secret.unplaced().is_some() || !secret.view.injective {
            return None;
        }
        let source = self.source_tiles(secret);
        Some(if secret.whole { source } else { self.relabelled(&source, &secret.view) })
    }

    /// The same ciphertexts, read as the injective `view` of `source`.
    pub(super) fn relabelled(&mut self, source: &PackedArray, view: &Gather) -> Rc<PackedArray> {
        if let Some(first) = view.offset() {
            let run = first..first + view.size as u32;
            let cut = |tile: &Tile| {
                let (own, patterns) = (tile.place.range(), &mut self.code.patterns);
                let place = if run.start <= own.start && own.end <= run.end {
                    tile.place.based_at(own.start - first)
                } else {
                    patterns.map(&tile.place, |entry| match entry {
                        _ if run.contains(&entry) => entry - first,
                        _ => unnamed(entry),
                    })
                };
                Tile { ct: tile.ct, place }
            };
            return PackedArray::new(source.meeting(run.clone()).map(cut).collect());
        }
        let pairs = (0..view.size as u32).map(|element| (view.source(element), element));
        let names: FxHashMap<_, _> = pairs.filter(|pair| is_element(pair.0)).collect();
        let (first, last) = names.keys().fold((JUNK, 0), |(lo, hi), &e| (lo.min(e), hi.max(e)));
        let rename = |entry: u32| names.get(&entry).copied().unwrap_or(unnamed(entry));
        let tile =
            |tile: &Tile| Tile { ct: tile.ct, place: self.code.patterns.map(&tile.place, rename) };
        PackedArray::new(source.meeting(first..last + 1).map(tile).collect())
    }

    pub(super) fn concat(&mut self, operands: &[Value], axis: usize) -> Rc<PackedArray> {
        let shape = self.shape(self.current);
        let line = shape[axis..].iter().product::<usize>() as u32;
        let (mut tiles, mut start) = (Vec::new(), 0);
        for &x in operands {
            let own_line = self.shape(x)[axis..].iter().product::<usize>() as u32;
            let rename =
                |e| if is_element(e) { e / own_line * line + start + e % own_line } else { e };
            for tile in &self.packed(x).tiles {
                let range = tile.place.range();
                let place = if range.start / own_line == (range.end - 1) / own_line {
                    tile.place.based_at(rename(range.start))
                } else {
                    self.code.patterns.map(&tile.place, rename)
                };
                tiles.push(Tile { ct: tile.ct, place });
            }
            start += own_line;
        }
        PackedArray::new(tiles)
    }

    /// Rotates `x` on the chip, keeping its layout.
    fn rotate(&mut self, x: Value, steps: usize, view: &Gather) -> Rc<PackedArray> {
        let (packed, shape) = (self.packed(x), self.shape(x));
        let complete = packed.is_complete(view.size);
        let len = shape.last().copied().unwrap_or(1);
        let shifts = packed.tiles.iter().map(|tile| self.rotation(&tile.place, len, steps));
        if complete && let Some(shifts) = shifts.collect::<Option<Vec<_>>>() {
            let rotate = |(tile, (shift, place)): (&Tile, (usize, Place))| Tile {
                ct: self.code.rotate(tile.ct, shift, tile.place.period()),
                place,
            };
            return PackedArray::new(packed.tiles.iter().zip(shifts).map(rotate).collect());
        }
        let regular = packed.tiles.iter().all(|tile| !tile.place.has_junk());
        let places =
            if complete && regular { packed.places() } else { self.layout(shape, self.demand(x)) };
        PackedArray::new(self.arrange(
            &Secret::packed(packed, view.size).viewed(view),
            &places,
            shape,
        ))
    }

    /// The one shift that rotates the rows in `place`, and where their elements then lie.
    fn rotation(&mut self, place: &Place, len: usize, steps: usize) -> Option<(usize, Place)> {
        let first_row = place.base - place.base % len as u32;
        let key = (place.based_at(place.base - first_row), len, steps);
        if !self.rotations.contains_key(&key) {
            let found = self.find_shift(&key.0, &key.0, &Gather::rotation(&[len], steps));
            self.rotations.insert(key.clone(), found);
        }
        let (shift, moved) = self.rotations[&key].as_ref()?;
        Some((*shift, moved.based_at(moved.base + first_row)))
    }
}

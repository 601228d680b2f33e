//! Ops that move elements. All but `rotate` only rename what the slots hold.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_dialects::array::Op;
use rustc_hash::FxHashMap;

use super::elementwise::Binary;
use super::{Operand, Packer, Public, Secret, Source};
use crate::pack::gather::Gather;
use crate::pack::place::{JUNK, Packed, Part, Place, ZERO, is_element};

impl Packer<'_> {
    /// The result of `op`, which is `view` of `x`.
    pub(super) fn view(&mut self, op: &Op, x: Value, view: &Gather) -> Operand {
        let secret = match self.operand(x) {
            Operand::Public(public) => return Operand::Public(public.viewed(view)),
            Operand::Bits(bits) if !matches!(op, Op::Pad { .. }) => {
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
            if cut { Secret::packed(self.packed(x), self.size(x)) } else { secret }.viewed(view)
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
                let mut part =
                    |place| Part { ct: zero, place: self.code.patterns.filled(place, ZERO) };
                let zeros: Vec<_> = places.iter().map(&mut part).collect();
                Packed::new(self.with_public(Binary::Add, &zeros, public, demand))
            }
            Operand::Bits(bits) => {
                let ones = self.as_secret(&Operand::Public(Public::scalar(1.0, size)), shape);
                let ones = self.source_parts(&ones);
                self.times_bits(&ones, bits)
            }
        };
        Secret::packed(packed, size)
    }

    /// The ciphertexts of `x`, in whatever layout is nearest to hand.
    pub(super) fn packed(&mut self, x: Value) -> Rc<Packed> {
        let secret = self.secret(x);
        let packed = self.settled(&secret).unwrap_or_else(|| {
            let places = self.leading_layout(&[&secret], self.shape(x), self.demand(x));
            Packed::new(self.arrange(&secret, &places, self.shape(x)))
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
    pub(super) fn settled(&mut self, secret: &Secret) -> Option<Rc<Packed>> {
        if secret.unplaced().is_some() || !secret.view.injective {
            return None;
        }
        let source = self.source_parts(secret);
        Some(if secret.whole { source } else { self.relabelled(&source, &secret.view) })
    }

    /// The same ciphertexts, read as the injective `view` of `source`.
    fn relabelled(&mut self, source: &Packed, view: &Gather) -> Rc<Packed> {
        if let Some(first) = view.offset() {
            let run = first..first + view.size as u32;
            let cut = |part: &Part| {
                let (own, patterns) = (part.place.range(), &mut self.code.patterns);
                let place = if run.start <= own.start && own.end <= run.end {
                    part.place.based_at(own.start - first)
                } else {
                    patterns.map(&part.place, |entry| match entry {
                        _ if run.contains(&entry) => entry - first,
                        _ => entry.max(JUNK),
                    })
                };
                Part { ct: part.ct, place }
            };
            return Packed::new(source.meeting(run.clone()).map(cut).collect());
        }
        let pairs = (0..view.size as u32).map(|element| (view.source(element), element));
        let names: FxHashMap<_, _> = pairs.filter(|pair| is_element(pair.0)).collect();
        let (first, last) = names.keys().fold((JUNK, 0), |(lo, hi), &e| (lo.min(e), hi.max(e)));
        let rename = |entry: u32| names.get(&entry).copied().unwrap_or(entry.max(JUNK));
        let part = |p: &Part| Part { ct: p.ct, place: self.code.patterns.map(&p.place, rename) };
        Packed::new(source.meeting(first..last + 1).map(part).collect())
    }

    pub(super) fn concat(&mut self, operands: &[Value], axis: usize) -> Rc<Packed> {
        let shape = self.shape(self.current);
        let line = shape[axis..].iter().product::<usize>() as u32;
        let (mut parts, mut start) = (Vec::new(), 0);
        for &x in operands {
            let own_line = self.shape(x)[axis..].iter().product::<usize>() as u32;
            let rename =
                |e| if is_element(e) { e / own_line * line + start + e % own_line } else { e };
            for part in &self.packed(x).parts {
                let range = part.place.range();
                let place = if range.start / own_line == (range.end - 1) / own_line {
                    part.place.based_at(rename(range.start))
                } else {
                    self.code.patterns.map(&part.place, rename)
                };
                parts.push(Part { ct: part.ct, place });
            }
            start += own_line;
        }
        Packed::new(parts)
    }

    /// Rotates `x` on the chip, keeping its layout.
    fn rotate(&mut self, x: Value, steps: usize, view: &Gather) -> Rc<Packed> {
        let (packed, shape) = (self.packed(x), self.shape(x));
        let complete = packed.is_complete(view.size);
        let len = shape.last().copied().unwrap_or(1);
        let shifts = packed.parts.iter().map(|part| self.rotation(&part.place, len, steps));
        if complete && let Some(shifts) = shifts.collect::<Option<Vec<_>>>() {
            let rotate = |(part, (shift, place)): (&Part, (usize, Place))| Part {
                ct: self.code.rotate(part.ct, shift, part.place.period()),
                place,
            };
            return Packed::new(packed.parts.iter().zip(shifts).map(rotate).collect());
        }
        let regular = packed.parts.iter().all(|part| !part.place.has_junk());
        let places =
            if complete && regular { packed.places() } else { self.layout(shape, self.demand(x)) };
        Packed::new(self.arrange(&Secret::packed(packed, view.size).viewed(view), &places, shape))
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

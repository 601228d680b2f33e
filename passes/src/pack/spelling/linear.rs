//! `find-linear-maps` makes one op of a linear expression in many slices of a few arrays.
//!
//! A list or a sum of slices, and of their sums and multiples, is a matrix times those arrays. The
//! pass finds that matrix and writes it as an `array.sparse`. If each row is a multiple of the row
//! before it plus one term, it writes an `array.scan` instead, and so it does for such an `@`.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation, Value};
use rustc_hash::FxHashMap;

use super::region::{BATCH_ROWS, ONE, ROUNDING, Region, Term};
use super::scans::Scan;
use super::{Rewriting, is_constant, is_linear, rewritten};

/// With fewer slices for each source, shifting the slices one by one is as good.
pub const FEWEST_SLICES: usize = 4;

/// Disjoint slices are left as they are if they have more elements than this: those of a list since
/// they fill their ciphertexts, and those of a sum since adding them takes no rotation.
const LARGEST_LISTED: usize = 1024;
const LARGEST_SUMMED: usize = 32;

/// The most terms of a matrix, and of all its sources: 200 MB.
const MOST_TERMS: usize = 1 << 24;

/// The most terms that may pass through ops in the whole pass: some ten seconds.
const MAX_WORK: usize = 1 << 30;

/// Visiting an op in search of sources takes about as long as passing so many terms.
const WORK_PER_VISIT: usize = 64;

/// `module` with its linear maps as single ops, if it has any.
pub fn found(module: &Module<Array>) -> Option<Module<Array>> {
    let body = &module.body;
    let mut finder = Finder::new(body, module.header.interface.params.t);
    // Backwards, so that a region takes in the lists and sums that only it reads.
    let (mut is_needed, mut maps) = (vec![false; body.len()], FxHashMap::default());
    for (value, op) in body.iter().rev() {
        if is_needed[value.index()] || !op.info().has_result {
            let map = finder.map(value);
            let reads = map.as_ref().map_or(op.operands().to_vec(), |map| map.sources.clone());
            reads.into_iter().for_each(|x| is_needed[x.index()] = true);
            maps.extend(map.map(|map| (value, map)));
        }
    }
    if maps.is_empty() {
        return None;
    }
    rewritten(module, |new, value| Some(maps.remove(&value)?.emit(new, &body.ty(value).shape)))
}

/// A matrix times some sources, plus constants, and then perhaps a scan.
struct Map {
    sources: Vec<Value>,
    /// By row, and then by element.
    terms: Vec<Term>,
    scan: Option<Scan>,
}

struct Finder<'a> {
    body: &'a Body<Array>,
    t: u32,
    /// For each value, whether it is a linear expression in slices.
    is_sliced: Vec<bool>,
    /// Whether it is a sum whose terms have been tried as part of a larger one.
    is_tried: Vec<bool>,
    work: usize,
}

impl<'a> Finder<'a> {
    fn new(body: &'a Body<Array>, t: u32) -> Self {
        // An array counts as the longest of its slices.
        let mut has_slices = vec![false; body.len()];
        for (_, op) in body.iter() {
            if let Op::Slice { x, .. } = op {
                has_slices[x.index()] = true;
            }
        }
        let mut is_sliced = Vec::<bool>::with_capacity(body.len());
        for (value, op) in body.iter() {
            let is_slice = |x: Value| is_sliced[x.index()] || has_slices[x.index()];
            is_sliced.push(op.operands().into_iter().any(is_slice) && is_linear(body, value));
        }
        Self { body, t, is_sliced, is_tried: vec![false; body.len()], work: 0 }
    }

    /// The map that ends at `root`, if one is worth an op.
    fn map(&mut self, root: Value) -> Option<Map> {
        let body = self.body;
        let size = body.ty(root).size();
        if body.ty(root).kind != Kind::Secret || size == 0 || self.work > MAX_WORK {
            return None;
        }
        if let Some((scan, x)) = Scan::by_doubling(body, root).filter(|_| size <= MOST_TERMS) {
            let terms = (0..size).map(Term::unit).collect();
            return Some(Map { sources: vec![x], terms, scan: Some(scan) });
        }
        let is_sliced = self.is_sliced[root.index()] && !self.is_tried[root.index()];
        let (sources, is_product) = match body[root] {
            Op::Add { .. } | Op::Sub { .. } if is_sliced => (self.sources(root, false)?, false),
            Op::Concat { .. } | Op::Sum { .. } | Op::Matmul { .. } if is_sliced => {
                (self.sources(root, true)?, false)
            }
            Op::Matmul { a, b } if is_constant(body, a) => (vec![b], true),
            Op::Matmul { a, b } if is_constant(body, b) => (vec![a], true),
            _ => return None,
        };
        if sources.iter().any(|&x| body.ty(x).kind != Kind::Secret) {
            return None;
        }
        let mut region = Region::new(body, root, sources, self.t);
        let scanned =
            Scan::likely(&mut region).and_then(|scan| self.matrix(&mut region, Some(scan), 1));
        // A product with a constant has plans of its own, unless it only moves elements.
        let map = scanned.or_else(|| match is_product {
            true => self.matrix(&mut region, None, 1).filter(Map::only_moves),
            false => self.matrix(&mut region, None, usize::MAX),
        });
        self.work += region.work;
        map.filter(|map| map.terms.iter().all(|term| term.weight.is_finite()))
    }

    /// The arrays in which `root` is linear, if it has enough slices of them. What a slice reads
    /// is a source, unless it is a view itself.
    fn sources(&mut self, root: Value, enters_lists: bool) -> Option<Vec<Value>> {
        let body = self.body;
        let (mut pending, mut sources) = (BTreeSet::from([root]), BTreeSet::new());
        let (mut slices, mut sliced_size) = (0, 0);
        while let Some(value) = pending.pop_last() {
            let op = &body[value];
            self.work += WORK_PER_VISIT;
            let is_closed_list = !enters_lists && matches!(op, Op::Concat { .. });
            if sources.contains(&value) || !self.is_sliced[value.index()] || is_closed_list {
                sources.insert(value);
                continue;
            }
            self.is_tried[value.index()] |=
                !enters_lists && matches!(op, Op::Add { .. } | Op::Sub { .. });
            if let Op::Slice { x, .. } = *op {
                (slices, sliced_size) = (slices + 1, sliced_size + body.ty(value).size());
                sources.extend(Some(x).filter(|&x| !is_view_of_slice(body, x)));
            }
            pending.extend(op.operands().into_iter().filter(|&x| !is_constant(body, x)));
        }
        let size: usize = sources.iter().map(|&x| body.ty(x).size()).sum();
        let is_list = matches!(body[root], Op::Concat { .. });
        let largest = if is_list { LARGEST_LISTED } else { LARGEST_SUMMED };
        let are_awkward = sliced_size > size || sliced_size <= largest * slices;
        let may_be_rotation =
            is_list && slices == 2 && [sliced_size, body.ty(root).size()] == [size; 2];
        let is_worth_it = slices >= FEWEST_SLICES * sources.len() && are_awkward;
        ((is_worth_it || may_be_rotation) && size <= MOST_TERMS)
            .then(|| sources.into_iter().collect())
    }

    /// The map of `region` that ends in `scan`, if no row then has more than `width` terms. The
    /// first row of a scan may.
    fn matrix(&self, region: &mut Region, scan: Option<Scan>, width: usize) -> Option<Map> {
        let (size, mut terms) = (self.body.ty(region.root).size(), Vec::new());
        for first in (0..size).step_by(BATCH_ROWS) {
            let rows = first..size.min(first + BATCH_ROWS);
            let found = region.rows(match &scan {
                Some(scan) => rows.flat_map(|row| scan.increment(row, region.numbers)).collect(),
                None => rows.map(Term::unit).collect(),
            })?;
            let is_wide = |row: &[Term]| {
                row.iter().filter(|term| term.element != ONE).count() > width
                    && scan.as_ref().is_none_or(|scan| scan.before(row[0].row as usize).is_some())
            };
            let is_wide = found.chunk_by(|a, b| a.row == b.row).any(is_wide);
            // Dividing by a scale and multiplying by it again need not give exactly 1.
            let rounded = |term: Term| match (term.weight - 1.0).abs() < ROUNDING {
                true => Term { weight: 1.0, ..term },
                false => term,
            };
            terms.extend(found.into_iter().map(rounded));
            if is_wide || terms.len() > MOST_TERMS || self.work + region.work > MAX_WORK {
                return None;
            }
        }
        Some(Map { sources: region.sources.clone(), terms, scan })
    }
}

fn is_view_of_slice(body: &Body<Array>, value: Value) -> bool {
    match body[value] {
        Op::Reshape { x } | Op::Transpose { x, .. } => is_view_of_slice(body, x),
        ref op => matches!(op, Op::Slice { .. }),
    }
}

impl Map {
    fn only_moves(&self) -> bool {
        self.terms.iter().all(|term| term.weight == 1.0)
    }

    fn emit(self, new: &mut Rewriting, shape: &[usize]) -> Value {
        let size = shape.iter().product();
        let (constants, terms): (Vec<Term>, Vec<_>) =
            self.terms.iter().partition(|term| term.element == ONE);
        let x = joined(new, &self.sources);
        let has_size = terms.len() == size && new.new.body().ty(x).size() == size;
        let steps =
            has_size.then(|| rotation(&terms, shape.last().copied().unwrap_or(1))).flatten();
        let start = |row| terms.partition_point(|term| (term.row as usize) < row) as u32;
        let sparse = || Op::Sparse {
            x,
            starts: (0..=size).map(start).collect(),
            indices: terms.iter().map(|term| term.element).collect(),
            weights: terms.iter().map(|term| term.weight).collect(),
        };
        let mut result =
            new.push(if steps.is_some() { Op::Reshape { x } } else { sparse() }, shape);
        if let Some(steps @ 1..) = steps {
            result = new.push(Op::Rotate { x: result, steps }, shape);
        }
        if !constants.is_empty() {
            let mut data = vec![0.0; size];
            constants.iter().for_each(|term| data[term.row as usize] = term.weight);
            let b = new.new.constant(data.into(), shape, new.loc);
            result = new.push(Op::Add { a: result, b }, shape);
        }
        self.scan.map_or(result, |scan| scan.emit(new, result))
    }
}

/// The steps by which `terms` rotate lines of `len` elements, if that is all they do.
fn rotation(terms: &[Term], len: usize) -> Option<usize> {
    let steps = terms[0].element as usize % len;
    let is_rotated = |(at, term): (usize, &Term)| {
        let element = at - at % len + (at + steps) % len;
        (term.row as usize, term.element as usize, term.weight) == (at, element, 1.0)
    };
    terms.iter().enumerate().all(is_rotated).then_some(steps)
}

/// One array with the elements of all `sources`.
fn joined(new: &mut Rewriting, sources: &[Value]) -> Value {
    if let [only] = *sources {
        return new.get(only);
    }
    let (mut parts, mut total) = (Vec::new(), 0);
    for &source in sources {
        let x = new.get(source);
        let size = new.new.body().ty(x).size();
        parts.push(new.push(Op::Reshape { x }, &[size]));
        total += size;
    }
    new.push(Op::Concat { parts, axis: 0 }, &[total])
}

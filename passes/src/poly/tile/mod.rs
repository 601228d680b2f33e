//! `tile-sums` computes long sums over the same sources together, as a matrix product is tiled.
//!
//! A *block* is as many rows as a cluster has registers to accumulate, so that each source crosses
//! the chip once for all of them. A *tile* is one block or, if the sources overflow the scratchpad,
//! as many blocks as stay in it while the sources stream past. The residues do not change. n log n.

mod rows;

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Op, Poly};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use self::rows::{Row, Term, end};
use crate::cost::Rates;
use crate::{Context, PassResult};

/// The shares of the scratchpad for a tile's sums, and for the sources that are streaming past.
const SUMS_SHARE: f64 = 0.36;
const SOURCES_SHARE: f64 = 0.2;

/// A block adds at least and at most this many terms to each sum before the next block's turn.
const CHUNK_TERMS: (usize, usize) = (4, 16);

/// A tile looks at this many later rows for each that it could hold.
const LOOK_AHEAD: usize = 4;

/// What the chip has room for.
#[derive(Clone, Copy)]
struct Room {
    accumulators: usize,
    scratchpad_limbs: f64,
}

/// A term, and the sum of its tile that it goes to.
type Step = (Term, usize);

pub(super) fn run(mut module: Module<Poly>, context: &mut Context) -> PassResult<Module<Poly>> {
    let rates = Rates::new(context.options, &module.header.interface.params);
    let room =
        Room { accumulators: rates.accumulators(), scratchpad_limbs: rates.capacity_limbs() };
    let tiles = tiles(&module.body, rows::rows(&module.body), room);
    context.count("tiles", tiles.len());
    if !tiles.is_empty() {
        module.body = rewrite(&module.body, &tiles);
    }
    Ok(module)
}

/// Rows that are computed together, where the first of them ends.
struct Tile {
    rows: Vec<Row>,
    block_rows: usize,
    chunk_terms: usize,
}

fn tiles(body: &Body<Poly>, rows: Vec<Row>, room: Room) -> Vec<Tile> {
    let mut rows: Vec<Option<Row>> = rows.into_iter().map(Some).collect();
    let mut tiles = Vec::new();
    for index in 0..rows.len() {
        let Some(first) = rows[index].take() else { continue };
        // The rows of a ciphertext's other polynomial take as much room again.
        let limbs = 2.0 * body.ty(end(&first)).basis.len() as f64;
        let fitting = |share: f64| (share * room.scratchpad_limbs / limbs) as usize;
        let block_rows = (room.accumulators / first.len()).max(1);
        let streams = first[0].len() > fitting(SUMS_SHARE + SOURCES_SHARE);
        let most_rows =
            block_rows * if streams { (fitting(SUMS_SHARE) / block_rows).max(1) } else { 1 };
        let (least, most) = CHUNK_TERMS;
        let chunk_terms = fitting(SOURCES_SHARE).clamp(least, most);
        let sources: FxHashSet<Value> = first[0].iter().map(|term| term.source).collect();
        let is_ready =
            |term: &Term| term.source < end(&first) || body[term.source].operands().is_empty();
        let joins = |row: &mut Row| {
            let shared = || row[0].iter().filter(|term| sources.contains(&term.source)).count();
            row.len() == first.len()
                && row.iter().flatten().all(is_ready)
                && 2 * shared() >= row[0].len()
        };
        let later = rows[index + 1..].iter_mut().take(LOOK_AHEAD * most_rows);
        let mut members: Vec<Row> =
            later.filter_map(|row| row.take_if(joins)).take(most_rows - 1).collect();
        members.insert(0, first);
        tiles.push(Tile { rows: members, block_rows, chunk_terms });
    }
    tiles
}

impl Tile {
    /// Its terms: by chunk of sources, then by block, then by source.
    fn steps(&self) -> Vec<Step> {
        let mut columns = FxHashMap::default();
        let mut steps = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            for (place, term) in row[0].iter().enumerate() {
                let next = columns.len();
                let column = *columns.entry(term.source).or_insert(next);
                let key = (column / self.chunk_terms, index / self.block_rows, column);
                let sums = (row.len() * index..).zip(row);
                steps.extend(sums.map(|(sum, terms)| (key, (terms[place], sum))));
            }
        }
        steps.sort_by_key(|&(key, _)| key);
        steps.into_iter().map(|(_, step)| step).collect()
    }
}

/// Each sum of a tile stands for its last product, and its other products become zero.
fn rewrite(body: &Body<Poly>, tiles: &[Tile]) -> Body<Poly> {
    let mut copy =
        Copier { rewriter: Rewriter::new(body), states: vec![State::Pending; body.len()] };
    for term in tiles.iter().flat_map(|tile| &tile.rows).flatten().flatten() {
        copy.states[term.product.index()] = State::Zero;
    }
    let mut tiles = tiles.iter().peekable();
    for (value, op) in body.iter() {
        if let Some(tile) = tiles.next_if(|tile| end(&tile.rows[0]) == value) {
            copy.tile(tile);
        }
        if copy.states[value.index()] == State::Pending && !matches!(op, Op::Input { .. }) {
            copy.fold(value);
        }
    }
    copy.rewriter.new
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Pending,
    Zero,
    Copied,
}

/// Copies a body. Inputs wait for their first use, and so do zeros, which most uses ignore.
struct Copier<'a> {
    rewriter: Rewriter<'a, Poly>,
    states: Vec<State>,
}

impl Copier<'_> {
    fn set(&mut self, old: Value, new: Value) {
        self.rewriter.replace(old, new);
        self.states[old.index()] = State::Copied;
    }

    fn push(&mut self, op: Op, like: Value) -> Value {
        self.rewriter.new.push(op, *self.rewriter.old.ty(like), self.rewriter.old.loc(like))
    }

    /// A copy of the op of `old`.
    fn copy(&mut self, old: Value) -> Value {
        let mut op = self.rewriter.old[old].clone();
        op.map_operands(|x| self.get(x));
        self.push(op, old)
    }

    fn get(&mut self, old: Value) -> Value {
        let new = match self.states[old.index()] {
            State::Copied => return self.rewriter.get(old),
            State::Zero => self.push(Op::Zero {}, old),
            State::Pending => self.copy(old),
        };
        self.set(old, new);
        new
    }

    fn fold(&mut self, old: Value) {
        let is_zero = |x: Value| self.states[x.index()] == State::Zero;
        let rest = match self.rewriter.old[old] {
            Op::Add { a, b } | Op::Sub { a, b } if is_zero(b) => Some(a),
            Op::Add { a, b } if is_zero(a) => Some(b),
            _ => None,
        };
        let new = match rest {
            Some(rest) if is_zero(rest) => return self.states[old.index()] = State::Zero,
            Some(rest) if self.rewriter.old.ty(rest) == self.rewriter.old.ty(old) => self.get(rest),
            _ => self.copy(old),
        };
        self.set(old, new);
    }

    fn tile(&mut self, tile: &Tile) {
        let lasts: Vec<Term> = tile.rows.iter().flatten().map(|sum| sum[sum.len() - 1]).collect();
        let mut sums = vec![None; lasts.len()];
        for (term, index) in tile.steps() {
            let b = self.copy(term.product);
            sums[index] =
                Some(match (sums[index], term.is_subtracted == lasts[index].is_subtracted) {
                    (None, true) => b,
                    (Some(a), true) => self.push(Op::Add { a, b }, term.product),
                    (a, false) => {
                        let a = a.unwrap_or_else(|| self.push(Op::Zero {}, term.product));
                        self.push(Op::Sub { a, b }, term.product)
                    }
                });
        }
        for (last, sum) in lasts.iter().zip(sums) {
            self.set(last.product, sum.expect("a sum has terms"));
        }
    }
}

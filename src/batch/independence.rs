//! Finds whether a program does the same to each row, with no row affecting another.
//!
//! The program is interpreted on symbols. Each element carries the row that it comes from, and a
//! hash of the expression that computes it from that row. Following elements, not axes, sees
//! through any reshaping, and through a loop over the rows.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_passes::array::{Algebra, View, apply, is_chosen, zip};

use super::{first_axis, has_row_axis};
use crate::footprint;

/// Hashes are added and multiplied modulo this prime, so the order of terms does not matter.
const PRIME: u64 = (1 << 31) - 1;

/// Whether a program of fixed shapes has a batch whose rows may be parted. A vector is not taken for
/// a batch, and a program for one row needs no proof.
pub(crate) fn has_independent_rows(module: &Module<Array>) -> bool {
    let interface = &module.header.interface;
    interface.inputs.iter().any(|input| has_row_axis(input) && input.shape.len() > 1)
        && (first_axis(interface) == Some(1) || RowFunction::of(module).is_some())
}

/// What a program computes from one row: the hash of each element of each output's row.
#[derive(PartialEq)]
pub(crate) struct RowFunction(Vec<Vec<u32>>);

impl RowFunction {
    /// That of `module`, if the first axis of its inputs and outputs counts independent rows.
    pub fn of(module: &Module<Array>) -> Option<Self> {
        let (body, interface) = (&module.body, &module.header.interface);
        let rows = first_axis(interface)?;
        let largest = body.values().map(|value| body.ty(value).size() as u64).max()?;
        // An op holds its operands and its result.
        footprint::need("following the rows", 3 * footprint::ELEMENT_BYTES * largest, "").ok()?;
        let mut outputs = vec![Vec::new(); interface.outputs.len()];
        let (mut arrays, mut uses_left) = (Vec::<Vec<Symbol>>::new(), body.use_counts());
        for (value, op) in body.iter() {
            let view = |x: Value| View { shape: &body.ty(x).shape, data: &arrays[x.index()][..] };
            let result = match *op {
                Op::Input { index } => {
                    let has_rows = has_row_axis(&interface.inputs[index as usize]);
                    input(index, body.ty(value).size(), has_rows.then_some(rows))
                }
                Op::Output { x, index } => {
                    outputs[index as usize] = common_row(&view(x), rows)?;
                    Vec::new()
                }
                _ => {
                    let operands: Vec<_> = op.operands().into_iter().map(view).collect();
                    interpret(op, &operands, &body.ty(value).shape)
                }
            };
            arrays.push(result);
            for x in op.operands() {
                uses_left[x.index()] -= 1;
                if uses_left[x.index()] == 0 {
                    arrays[x.index()] = Vec::new();
                }
            }
        }
        Some(Self(outputs))
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Symbol {
    /// The row that it depends on, or [`NO_ROW`] or [`SEVERAL_ROWS`].
    row: u32,
    hash: u32,
}

const NO_ROW: u32 = u32::MAX;
const SEVERAL_ROWS: u32 = u32::MAX - 1;
const ZERO: Symbol = Symbol { row: NO_ROW, hash: 0 };

fn hash(item: impl Hash) -> u32 {
    (BuildHasherDefault::<DefaultHasher>::default().hash_one(item) % PRIME) as u32
}

/// The symbol that depends on `a` and `b`, and has this hash.
fn joined(a: &Symbol, b: &Symbol, hash: u64) -> Symbol {
    let is_one_row = a.row == b.row || a.row.max(b.row) == NO_ROW;
    let row = if is_one_row { a.row.min(b.row) } else { SEVERAL_ROWS };
    Symbol { row, hash: (hash % PRIME) as u32 }
}

/// An unknown function of `a` and `b`.
fn opaque(a: &Symbol, b: &Symbol) -> Symbol {
    joined(a, b, hash((a.hash, b.hash)).into())
}

struct Symbols;

impl Algebra for Symbols {
    type Element = Symbol;

    fn number(&self, x: f64) -> Symbol {
        let is_identity = x == 0.0 || x == 1.0;
        Symbol { row: NO_ROW, hash: if is_identity { x as u32 } else { hash(x.to_bits()) } }
    }

    fn add(&self, a: &Symbol, b: &Symbol) -> Symbol {
        joined(a, b, u64::from(a.hash) + u64::from(b.hash))
    }

    fn sub(&self, a: &Symbol, b: &Symbol) -> Symbol {
        joined(a, b, u64::from(a.hash) + PRIME - u64::from(b.hash))
    }

    fn mul(&self, a: &Symbol, b: &Symbol) -> Symbol {
        if *a == ZERO || *b == ZERO {
            return ZERO;
        }
        joined(a, b, u64::from(a.hash) * u64::from(b.hash))
    }
}

/// The elements of the `index`-th input. All its rows have the same hashes.
fn input(index: u32, size: usize, rows: Option<usize>) -> Vec<Symbol> {
    let width = size / rows.unwrap_or(1);
    let row = |at: usize| rows.map_or(NO_ROW, |_| (at / width) as u32);
    (0..size).map(|at| Symbol { row: row(at), hash: hash((index, at % width)) }).collect()
}

/// The hashes of a row of an output, if each row has them and depends on no other row.
fn common_row(output: &View<Symbol>, rows: usize) -> Option<Vec<u32>> {
    if rows > 1 && output.shape.first() != Some(&rows) {
        return None;
    }
    let elements = output.dense();
    let width = elements.len() / rows;
    let is_sound = |(at, x): (usize, &Symbol)| {
        [NO_ROW, (at / width) as u32].contains(&x.row) && x.hash == elements[at % width].hash
    };
    let hashes = elements[..width].iter().map(|x| x.hash).collect();
    elements.iter().enumerate().all(is_sound).then_some(hashes)
}

fn interpret(op: &Op, operands: &[View<Symbol>], shape: &[usize]) -> Vec<Symbol> {
    use Op::{Approximate, Argmax, Compare, Constant, Max, Maximum, Normalize, Softmax, Sort};
    match op {
        Constant { data } => data.iter().map(|&x| Symbols.number(x)).collect(),
        Approximate { .. } | Compare { .. } => zip(operands[0].data, &[name(op)], opaque),
        Maximum { .. } => zip(operands[0].data, operands[1].data, opaque),
        Max { .. } | Argmax { .. } | Sort { .. } | Softmax { .. } | Normalize { .. } => {
            along_last_axis(name(op), &operands[0], shape)
        }
        // The others are polynomials, or only move or annotate their operand.
        _ => {
            assert!(!is_chosen(op), "an op that is no polynomial needs a rule above");
            apply(&Symbols, op, operands, shape)
        }
    }
}

/// A symbol for `op` and its attributes.
fn name(op: &Op) -> Symbol {
    let mut op = op.clone();
    op.map_operands(|_| Value::new(0));
    Symbol { row: NO_ROW, hash: hash(format!("{op:?}")) }
}

/// The result of an op in which each element depends on a whole line of `x` along its last axis.
fn along_last_axis(name: Symbol, x: &View<Symbol>, shape: &[usize]) -> Vec<Symbol> {
    let (elements, length) = (x.dense(), x.shape.last().copied().unwrap_or(1));
    let results_per_line = shape.iter().product::<usize>() / (elements.len() / length);
    let line = |line: &[Symbol]| {
        let all = line.iter().fold(name, |all, x| opaque(&all, x));
        (0..results_per_line).map(move |at| opaque(&all, &Symbols.number(at as f64)))
    };
    elements.chunks(length).flat_map(line).collect()
}

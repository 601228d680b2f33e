//! Warns where a program still takes an array apart, and so has an op for each element.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Diagnostic, Module, Operation};
use f1c_target::source::Loc;

/// Fewer pieces than this cost little, and are often meant.
const FEWEST_PIECES: usize = 64;

/// A piece with more elements than this is a fair load for a ciphertext.
const LARGEST_PIECE: usize = 32;

/// A warning for each line of the source that computes on many small slices, one at a time.
pub fn warnings(module: &Module<Array>) -> Vec<Diagnostic> {
    let (body, sources) = (&module.body, &module.header.sources);
    let mut is_piece = Vec::<bool>::with_capacity(body.len());
    // By a range of the source: its first op, and how many read a piece.
    let mut readers = BTreeMap::<_, (Loc, usize)>::new();
    for (value, op) in body.iter() {
        let ty = body.ty(value);
        let is_small = ty.kind == Kind::Secret && ty.size() <= LARGEST_PIECE;
        let reads_piece = op.operands().into_iter().any(|x| is_piece[x.index()]);
        is_piece.push(match op {
            Op::Slice { .. } => is_small,
            Op::Reshape { .. } | Op::Broadcast { .. } => reads_piece,
            _ => false,
        });
        // BGV can only bootstrap an element at a time.
        let computes = is_small && !is_piece[value.index()] && !matches!(op, Op::Bootstrap { .. });
        if let Some(span) = sources.span(body.loc(value)).filter(|_| reads_piece && computes) {
            readers.entry((span.file, span.start, span.end)).or_insert((body.loc(value), 0)).1 += 1;
        }
    }
    let most = readers.into_values().filter(|reader| reader.1 >= FEWEST_PIECES);
    let mut last_line = None;
    let is_new_line = |&(loc, _): &(Loc, usize)| {
        let line = sources.span(loc).map(|span| (span.file, span.line));
        last_line.replace(line) != Some(line)
    };
    let warning = |(loc, count)| {
        let message = format!("this takes an op for each element or short slice, {count} in all");
        Diagnostic::warning(loc, message)
            .note("a list or a sum is packed if its items are alike, or linear in a few arrays")
            .help("compute on whole arrays, so that one op serves all the slots of a ciphertext")
    };
    most.filter(is_new_line).map(warning).collect()
}

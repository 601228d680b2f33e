//! Finds the long sums of weighted polynomials, and their terms.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use f1c_dialects::poly::{Op, Poly};
use f1c_dialects::{Body, Value};
use f1c_target::memory::Polynomial;

/// A shorter sum is left as it is.
const LEAST_TERMS: usize = 8;

/// A polynomial times a constant or a plaintext, which only one sum reads.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub product: Value,
    pub source: Value,
    pub plaintext: Option<Value>,
    pub is_subtracted: bool,
}

/// The terms of a sum whose sources other products read too, in order.
pub(super) type Sum = Vec<Term>;

/// One sum, or the sums with the same plaintexts that make the polynomials of a ciphertext.
pub(super) type Row = Vec<Sum>;

/// The rows, in the order in which they end.
pub(super) fn rows(body: &Body<Poly>) -> Vec<Row> {
    let mut sums = sums(body);
    sums.sort_by_key(|sum| sum[sum.len() - 1].product);
    let mut rows: Vec<Row> = Vec::new();
    for sum in sums {
        let is_sibling = |row: &&mut Row| {
            let same = |(a, b): (&Term, &Term)| a.plaintext.is_some() && a.plaintext == b.plaintext;
            let is_ready = |term: &Term| term.source < end(row);
            row.len() == 1
                && row[0].len() == sum.len()
                && row[0].iter().zip(&sum).all(same)
                && sum.iter().all(is_ready)
        };
        match rows.last_mut().filter(is_sibling) {
            Some(row) => row.push(sum),
            None => rows.push(vec![sum]),
        }
    }
    rows
}

/// The last product of the first sum of `row`. All its sources come before that.
pub(super) fn end(row: &Row) -> Value {
    row[0][row[0].len() - 1].product
}

fn sums(body: &Body<Poly>) -> Vec<Sum> {
    let uses = body.use_counts();
    let mut products = vec![0u32; body.len()];
    body.values()
        .filter_map(|value| factors(body, value))
        .for_each(|(x, _)| products[x.index()] += 1);
    // For each value that only a sum reads: the sum's root, and whether the value is subtracted.
    let mut owners: Vec<Option<(Value, bool)>> = vec![None; body.len()];
    let mut sums = BTreeMap::<_, Sum>::new();
    for (value, op) in body.iter().rev() {
        let (owner, basis) = (owners[value.index()], body.ty(value).basis);
        if let Op::Add { a, b } | Op::Sub { a, b } = *op {
            let (root, negated) = owner.unwrap_or((value, false));
            for (x, flips) in [(a, false), (b, matches!(op, Op::Sub { .. }))] {
                if uses[x.index()] == 1 && basis.covers(body.ty(x).basis) {
                    owners[x.index()] = Some((root, negated != flips));
                }
            }
        } else if let Some(((root, is_subtracted), (source, plaintext))) =
            owner.zip(factors(body, value))
            && products[source.index()] > 1
        {
            let term = Term { product: value, source, plaintext, is_subtracted };
            sums.entry((root, basis)).or_default().push(term);
        }
    }
    let mut long: Vec<Sum> = sums.into_values().filter(|sum| sum.len() >= LEAST_TERMS).collect();
    long.iter_mut().for_each(|sum| sum.reverse());
    long
}

/// The source and the plaintext of a product by a constant or a plaintext.
fn factors(body: &Body<Poly>, product: Value) -> Option<(Value, Option<Value>)> {
    match body[product] {
        Op::MulConst { x, .. } => Some((x, None)),
        Op::Mul { a, b } if matches!(body[b], Op::Input { of: Polynomial::Plaintext(_) }) => {
            Some((a, Some(b)))
        }
        _ => None,
    }
}

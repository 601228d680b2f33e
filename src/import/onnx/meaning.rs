//! What a tensor stands for, where that is more than the numbers that are computed for it.
//!
//! A class is computed as its index, which the client rounds and looks up. That is cheap and exact,
//! and serves for strings too.

use std::rc::Rc;

use f1c_dialects::array::Kind;
use f1c_target::interface::Labels;

use super::tensor::{INT64, Tensor};
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::layers::{self, number};

#[derive(Clone, Default)]
pub enum Meaning {
    #[default]
    Numbers,
    /// Integers that comparisons have chosen, or strings. `index` has the tensor's elements in any
    /// shape. The tensor itself holds the numbers that they stand for, or for strings the indices.
    Labels { index: Term, labels: Rc<Labels> },
    /// Floats that a Cast has made integers, but that still have their fractions.
    Truncated,
    /// Scores for a Softmax, which are minus infinity wherever this constant is 0.
    Masked(Term),
}

impl Meaning {
    /// That of a `term` whose integers stand for themselves.
    pub fn integers(term: &Term) -> Self {
        match term.kind() {
            Kind::Constant => Self::Numbers,
            _ => Self::Labels { index: term.clone(), labels: Labels::Integers.into() },
        }
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Labels { labels, .. } if matches!(**labels, Labels::Names(_)))
    }

    /// Refuses a tensor that cannot be computed with.
    pub fn need_numbers(&self, graph: &mut Graph) -> Built<()> {
        match self {
            Self::Truncated => {
                let message =
                    "a secret float that is cast to an integer can only be tested by Equal";
                Err(graph.error(message).help("round it after decrypting"))
            }
            _ if self.is_text() => Err(graph
                .error("this computes with strings")
                .help("strings can only be the labels of classes; encode others as numbers")),
            _ => Ok(()),
        }
    }
}

/// A constant vector of strings.
pub fn strings(graph: &mut Graph, all: &[Vec<u8>]) -> Built<Tensor> {
    graph.spend(layers::HOLDING_COST * all.iter().map(|text| text.len() as u64).sum::<u64>())?;
    let names = all.iter().map(|text| String::from_utf8_lossy(text).into_owned());
    let (index, labels) = (counting(0, all.len()), Labels::Names(names.collect()).into());
    Ok(Tensor { term: index.clone(), element: INT64, meaning: Meaning::Labels { index, labels } })
}

/// The vector of `count` integers from `first` up.
pub fn counting(first: i64, count: usize) -> Term {
    Constant::of_doubles(&[count], Vec::from_iter((first..).take(count).map(|x| x as f64))).into()
}

/// The items of `table` along `axis` at a secret `index`, whose axes take the place of that one.
pub fn look_up(graph: &mut Graph, table: &Tensor, axis: usize, index: &Term) -> Built<Tensor> {
    let (shape, element) = (table.term.shape(), table.element);
    let length = shape[axis];
    if length == 0 {
        return graph.fail("an empty axis has nothing to look up");
    }
    let may_be_negative = graph.bounds(index).lo < 0.0;
    let list = match &table.term {
        Term::Constant(list) if list.shape.len() == 1 && !may_be_negative => Some(list),
        _ => None,
    };
    let term = match list.and_then(|list| line_through(&list.doubles())) {
        Some([first, step]) => {
            graph.mul(index, &number(step)).and_then(|steps| graph.add(&steps, &number(first)))?
        }
        None => {
            let chosen = positions(graph, index, length)?;
            let (before, after) = (&shape[..axis], &shape[axis + 1..]);
            let outer: &[usize] = if axis == 0 { &[] } else { &[before.iter().product()] };
            let items =
                graph.reshape(&table.term, &[outer, &[length, after.iter().product()]].concat())?;
            let chosen = graph.reshape(&chosen, &[index.size(), length])?;
            let items = layers::product(graph, &chosen, &items)?;
            graph.reshape(&items, &[before, index.shape(), after].concat())?
        }
    };
    let meaning = match (&table.meaning, list.and_then(Constant::integers)) {
        (Meaning::Labels { labels, .. }, _) if table.meaning.is_text() => {
            Meaning::Labels { index: term.clone(), labels: labels.clone() }
        }
        (_, Some(numbers)) if numbers.iter().copied().eq(0..length as i64) => {
            Meaning::integers(&term)
        }
        (_, Some(numbers)) => match Labels::Numbers(numbers) {
            labels if labels.is_sound() => {
                Meaning::Labels { index: index.clone(), labels: labels.into() }
            }
            _ => Meaning::Numbers,
        },
        _ => Meaning::Numbers,
    };
    Ok(Tensor { term, element, meaning })
}

/// The first of `values` and the step to each next, if that is always the same.
fn line_through(values: &[f64]) -> Option<[f64; 2]> {
    let step = values.get(1).map_or(0.0, |second| second - values[0]);
    values.windows(2).all(|pair| pair[1] - pair[0] == step).then_some([values[0], step])
}

/// A new last axis of `length`, with 1 at `index`. A negative one counts from the end.
pub fn positions(graph: &mut Graph, index: &Term, length: usize) -> Built {
    let from_start = one_hot(graph, index, &counting(0, length))?;
    if graph.bounds(index).lo >= 0.0 {
        return Ok(from_start);
    }
    let from_end = one_hot(graph, index, &counting(-(length as i64), length))?;
    graph.add(&from_start, &from_end)
}

/// A new last axis, with 1 where `x` equals that element of `values`.
pub fn one_hot(graph: &mut Graph, x: &Term, values: &Term) -> Built {
    let column = graph.reshape(x, &[x.shape(), &[1]].concat())?;
    graph.compare(super::logic::EQUAL, &column, values)
}

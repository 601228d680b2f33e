//! What an expression can evaluate to, and its conversions.

use std::cell::OnceCell;
use std::rc::Rc;

use f1c_passes::array::Interval;

use super::ast::Function;
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::frontend::limits;

#[derive(Clone)]
pub enum Object<'a> {
    Array(Term),
    List(Rc<List<'a>>),
    Text(Rc<str>),
    /// The array in a file that `-D` names. It serves as that array, and as a name for `load`.
    File(Term),
    /// With the index of the scope that declares it.
    Function(&'a Function, usize),
    /// `none`, or `dense`.
    Nothing,
    /// The result of a statement that failed. Its users fail without a message of their own.
    Poison,
}

/// Items that are stacked only once an array is needed, so that `concat` can take ragged ones and
/// an index costs nothing at run time.
pub struct List<'a> {
    pub items: Vec<Object<'a>>,
    stacked: OnceCell<Term>,
    depth: usize,
    size: usize,
}

impl From<Term> for Object<'_> {
    fn from(term: Term) -> Self {
        Self::Array(term)
    }
}

impl From<i64> for Object<'_> {
    fn from(number: i64) -> Self {
        Self::Array(Constant::integer(number).into())
    }
}

impl<'a> Object<'a> {
    pub fn list(items: Vec<Self>, graph: &mut Graph) -> Built<Self> {
        let (mut depth, mut size) = (1, 0);
        for item in &items {
            item.check_storable(graph)?;
            size += item.size();
            if let Self::List(list) = item {
                depth = depth.max(list.depth + 1);
            }
        }
        if depth > limits::AXES {
            return graph.fail(format_args!("lists may nest at most {} deep", limits::AXES));
        }
        graph.check_size(&[size])?;
        Ok(Self::List(List { items, stacked: OnceCell::new(), depth, size }.into()))
    }

    /// The number of elements.
    pub fn size(&self) -> usize {
        match self {
            Self::Array(term) | Self::File(term) => term.size(),
            Self::List(list) => list.size,
            _ => 1,
        }
    }

    /// A function must not outlive its scope, so it can only be passed down.
    pub fn check_storable(&self, graph: &mut Graph) -> Built<()> {
        match self {
            Self::Function(..) => graph.fail("a function can only be called, or be an argument"),
            _ => Ok(()),
        }
    }

    /// A part that is not known at compile time, if there is one.
    pub fn runtime_part(&self) -> Option<&Term> {
        match self {
            Self::Array(term @ Term::Runtime(..)) => Some(term),
            Self::List(list) => list.items.iter().find_map(Self::runtime_part),
            _ => None,
        }
    }

    pub fn array(&self, graph: &mut Graph) -> Built {
        let found = match self {
            Self::Array(term) | Self::File(term) => return Ok(term.clone()),
            Self::List(list) => {
                if let Some(stacked) = list.stacked.get() {
                    return Ok(stacked.clone());
                }
                let items = list.items.iter().map(|item| item.array(graph));
                let stacked = items.collect::<Built<Vec<_>>>().and_then(|all| graph.stack(&all))?;
                return Ok(list.stacked.get_or_init(|| stacked).clone());
            }
            Self::Text(_) => "a string",
            Self::Function(..) => "a function",
            Self::Nothing | Self::Poison => "`none`",
        };
        graph.fail(format_args!("expected a number or an array, found {found}"))
    }

    /// The length of the first axis.
    pub fn length(&self, graph: &mut Graph) -> Built<usize> {
        if let Self::List(list) = self {
            return Ok(list.items.len());
        }
        let array = self.array(graph)?;
        graph.axis(0, array.shape().len()).map(|axis| array.shape()[axis])
    }

    /// One item along the first axis, which exists.
    pub fn item(&self, index: i64, graph: &mut Graph) -> Built<Self> {
        match self {
            Self::List(list) => Ok(list.items[graph.position(index, list.items.len())?].clone()),
            _ => self.array(graph).and_then(|array| graph.index(&array, 0, index)).map(Self::Array),
        }
    }

    /// `role` names the object in a message, here and below.
    pub fn constant(&self, role: &str, graph: &mut Graph) -> Built<Constant> {
        self.array(graph).and_then(|array| graph.known(&array, role).cloned())
    }

    /// The elements of a constant of integers. Those beyond 64 bits are refused.
    pub fn integers(&self, role: &str, graph: &mut Graph) -> Built<Vec<i64>> {
        let constant = self.constant(role, graph)?;
        match constant.integers() {
            Some(all) if all.iter().all(|x| x.unsigned_abs() < 1 << 62) => Ok(all),
            Some(_) => graph.fail(format_args!("{role} passes the limit of 2^62")),
            None => {
                let all = constant.doubles();
                let real = all.iter().find(|x| x.fract() != 0.0).unwrap_or(&all[0]);
                let message = format!("{role} must be an integer, but it is {real:?}");
                Err(graph.error(message).help("`a // b` and `floor(x)` give integers"))
            }
        }
    }

    pub fn integer(&self, role: &str, graph: &mut Graph) -> Built<i64> {
        self.check_scalar(role, graph)?;
        Ok(self.integers(role, graph)?[0])
    }

    /// Integers that are not negative.
    pub fn counts(&self, role: &str, graph: &mut Graph) -> Built<Vec<usize>> {
        let all = self.integers(role, graph)?;
        match all.iter().find(|&&x| x < 0) {
            Some(x) => graph.fail(format_args!("{role} cannot be negative, but it is {x}")),
            None => Ok(all.into_iter().map(|x| x as usize).collect()),
        }
    }

    pub fn count(&self, role: &str, graph: &mut Graph) -> Built<usize> {
        self.check_scalar(role, graph)?;
        Ok(self.counts(role, graph)?[0])
    }

    pub fn truth(&self, graph: &mut Graph) -> Built<bool> {
        self.check_scalar("a condition", graph)?;
        Ok(self.constant("a condition", graph)?.integers().is_none_or(|all| all[0] != 0))
    }

    pub fn real(&self, role: &str, graph: &mut Graph) -> Built<f64> {
        self.check_scalar(role, graph)?;
        Ok(self.constant(role, graph)?.doubles()[0])
    }

    /// A tolerance or a resolution.
    pub fn accuracy(&self, role: &str, graph: &mut Graph) -> Built<f64> {
        match self.real(role, graph)? {
            x if x.is_normal() && x > 0.0 => Ok(x),
            x => graph.fail(format_args!("{role} must be above 0, but it is {x}")),
        }
    }

    /// `[lo, hi]`.
    pub fn range(&self, graph: &mut Graph) -> Built<Interval> {
        let ends = self.constant("a range", graph)?;
        let [lo, hi] = ends.doubles()[..] else {
            return graph.fail("a range is written `[lo, hi]`");
        };
        let (range, is_modular) = (Interval { lo, hi }, graph.t() != 0);
        let limit = if is_modular { crate::data::EXACT_INTEGERS } else { f64::MAX };
        if lo > hi {
            graph.fail(format_args!("the range {range} is empty: its lower end comes first"))
        } else if range.magnitude() >= limit {
            graph.fail(format_args!("the ends of a range must be below {limit:.1e}"))
        } else if is_modular && ends.integers().is_none() {
            graph.fail(format_args!("modulo `t` a range needs integers, but this is {range}"))
        } else {
            Ok(range)
        }
    }

    pub fn check_scalar(&self, role: &str, graph: &mut Graph) -> Built<()> {
        match self.array(graph)?.shape() {
            [] => Ok(()),
            shape => graph.fail(format_args!("{role} must be one number, but has shape {shape:?}")),
        }
    }
}

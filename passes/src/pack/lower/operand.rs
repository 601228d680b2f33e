//! What stands for an array while it is packed. A view is kept apart from the array that it views,
//! so that no element moves until an op needs it somewhere.

use std::rc::Rc;
use std::sync::Arc;

use f1c_dialects::Value;

use super::inputs::Piece;
use crate::pack::gather::Gather;
use crate::pack::place::{PackedArray, is_element};

#[derive(Clone)]
pub(super) enum Operand {
    Public(Public),
    /// A GSW matrix for each element.
    Bits(Rc<[Value]>),
    Secret(Secret),
}

/// A view of an array that the server knows.
#[derive(Clone)]
pub(super) struct Public {
    pub data: Data,
    pub view: Gather,
}

#[derive(Clone)]
pub(super) enum Data {
    /// All elements, or one for all.
    Constant(Arc<[f64]>),
    Host(Value),
}

impl Public {
    pub fn scalar(value: f64, size: usize) -> Self {
        Self { data: Data::Constant([value].into()), view: Gather::identity(size) }
    }

    pub fn viewed(&self, view: &Gather) -> Self {
        Self { data: self.data.clone(), view: view.after(&self.view) }
    }

    /// Whether it is one constant for all elements, by its form alone.
    pub fn is_splat(&self) -> bool {
        matches!(&self.data, Data::Constant(data) if data.len() == 1)
            && self.view.offset().is_some()
    }

    /// What a cleartext has for a slot's entry: for a host array, one more than the element's index.
    #[inline]
    pub fn value(&self, entry: u32) -> f64 {
        let source = self.view.source(entry);
        match &self.data {
            _ if !is_element(source) => 0.0,
            Data::Constant(data) if data.len() == 1 => data[0],
            Data::Constant(data) => data[source as usize],
            Data::Host(_) => f64::from(source + 1),
        }
    }
}

/// A view of a secret array.
#[derive(Clone)]
pub(super) struct Secret {
    pub source: Source,
    pub view: Gather,
    /// Whether the view is the source itself, in whatever shape.
    pub whole: bool,
}

#[derive(Clone)]
pub(super) enum Source {
    /// Elements of an input, which have no layout until an op needs one.
    Input(Rc<Piece>),
    Packed(Rc<PackedArray>),
}

impl Secret {
    pub fn new(source: Source, size: usize) -> Self {
        Self { source, view: Gather::identity(size), whole: true }
    }

    pub fn packed(packed: Rc<PackedArray>, size: usize) -> Self {
        Self::new(Source::Packed(packed), size)
    }

    pub fn viewed(&self, view: &Gather) -> Self {
        let whole = self.whole && view.offset() == Some(0) && view.size == self.view.size;
        Self { source: self.source.clone(), view: view.after(&self.view), whole }
    }
}

//! The names in scope.

use rustc_hash::FxHashMap;

use super::ast::Keyword;
use super::object::Object;

pub struct Binding<'a> {
    pub object: Object<'a>,
    pub keyword: Keyword,
}

struct Scope<'a> {
    /// The scope around it in the source; for a function's, not its caller's.
    parent: Option<usize>,
    names: FxHashMap<&'a str, Binding<'a>>,
}

/// The open scopes, in the order in which they were entered.
#[derive(Default)]
pub struct Scopes<'a>(Vec<Scope<'a>>);

impl<'a> Scopes<'a> {
    /// The index of the innermost scope. The top level's is 0.
    pub fn current(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub fn enter(&mut self, parent: Option<usize>) {
        self.0.push(Scope { parent, names: FxHashMap::default() });
    }

    pub fn leave(&mut self) {
        self.0.pop();
    }

    /// Adds a name to the innermost scope, unless it is there.
    pub fn declare(&mut self, name: &'a str, binding: Binding<'a>) -> bool {
        let current = self.current();
        self.0[current].names.insert(name, binding).is_none()
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Binding<'a>> {
        let index = self.chain().find(|&index| self.0[index].names.contains_key(name))?;
        self.0[index].names.get_mut(name)
    }

    /// Every binding of `name` that is in scope, innermost first.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &Object<'a>> {
        self.chain().filter_map(move |index| Some(&self.0[index].names.get(name)?.object))
    }

    pub fn visible(&self) -> impl Iterator<Item = (&'a str, &Binding<'a>)> {
        self.chain().flat_map(|index| &self.0[index].names).map(|(name, binding)| (*name, binding))
    }

    fn chain(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(self.0.len().checked_sub(1), |&index| self.0[index].parent)
    }
}

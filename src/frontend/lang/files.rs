//! The data files that a program reads: by `load`, or as the value of a `param`.

use std::path::Path;

use super::ast::{Expr, ExprKind};
use super::object::Object;
use super::{Define, Evaluator};
use crate::data;
use crate::frontend::graph::{Built, Constant};

/// The work that is charged for opening a file, and for each element, so that a loop of `load`s
/// meets the limit on work within seconds.
const WORK_PER_FILE: u64 = 1000;
const WORK_PER_ELEMENT: u64 = 16;

impl<'a> Evaluator<'a> {
    /// The array in the file that is called `name`, relative to the source.
    pub fn load(&mut self, name: &str) -> Built {
        let array = data::read(&self.directory.join(name), None);
        let array = array.map_err(|error| self.graph.error(error.message()))?;
        if let Some(fault) = array.find_fault(|_| None) {
            return self.graph.fail(format_args!("`{name}`{fault}"));
        }
        let size = self.graph.check_size(&array.shape)?;
        self.graph.spend(WORK_PER_FILE + WORK_PER_ELEMENT * size as u64)?;
        self.graph.make_room(size)?;
        Ok(Constant::of_doubles(&array.shape, array.data).into())
    }

    /// The value that `define` gives a `param` in place of `default`.
    pub fn defined(&mut self, define: &'a Define, default: &Expr) -> Built<Object<'a>> {
        let quoted = define.value.as_ref().ok().and_then(|value| match &*value.kind {
            ExprKind::Text(text) => Some(&**text),
            _ => None,
        });
        let name = self.find(quoted.unwrap_or(&define.text));
        let exists = self.directory.join(&name).exists();
        let is_file = match &define.value {
            _ if default.is_text() => return Ok(Object::Text(name.into())),
            Ok(_) => quoted.is_some() && exists,
            Err(_) => exists || data::has_known_extension(Path::new(&name)),
        };
        if is_file {
            self.at(define.span);
            return self.load(&name).map(Object::File);
        }
        self.stored(define.value.as_ref().map_err(Clone::clone)?)
    }

    /// A file that the command line names is beside the source, or else in the working directory.
    fn find(&self, name: &str) -> String {
        match std::path::absolute(name) {
            Ok(path) if path.exists() && !self.directory.join(name).exists() => {
                path.to_string_lossy().into()
            }
            _ => name.into(),
        }
    }
}

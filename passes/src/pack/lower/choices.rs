//! The packer's decisions that the tuner may change.

use cranelift_entity::EntityRef;
use f1c_dialects::Value;
use f1c_target::source::Span;
use rustc_hash::FxHashMap;

use crate::settings::Decisions;

/// The most decisions that are left to the tuner, which could not try more. Later ones get their
/// first option.
const MAX_DECISIONS: usize = 64;

/// Gives all turns of a loop one decision, which is named after the first op that meets it.
pub(super) struct Choices<'a> {
    decisions: &'a mut Decisions,
    /// The option that was taken, by the decision's name and where it arose.
    taken: FxHashMap<(&'static str, Site), usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Site {
    /// A range of bytes in the source.
    Text(u32, u32),
    /// An op that has no source text.
    Op(Value),
}

impl<'a> Choices<'a> {
    pub fn new(decisions: &'a mut Decisions) -> Self {
        Self { decisions, taken: FxHashMap::default() }
    }

    /// Which of `count` options to take in the decision `name` of `op`, whose text is `span`.
    pub fn pick(
        &mut self,
        name: &'static str,
        count: usize,
        op: Value,
        span: Option<&Span>,
    ) -> usize {
        if count < 2 {
            return 0;
        }
        let key = (name, span.map_or(Site::Op(op), |span| Site::Text(span.start, span.end)));
        if !self.taken.contains_key(&key) && self.taken.len() < MAX_DECISIONS {
            self.taken.insert(key, self.decisions.choose(format!("{name}@{}", op.index()), count));
        }
        self.taken.get(&key).map_or(0, |&option| option.min(count - 1))
    }
}

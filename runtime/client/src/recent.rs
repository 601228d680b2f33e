//! A cache of bounded size that threads share.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// The values of the keys that were last asked for, the latest first.
pub(crate) struct Recent<K, V> {
    capacity: usize,
    entries: Mutex<VecDeque<(K, Arc<OnceLock<V>>)>>,
}

impl<K: Copy + PartialEq, V: Clone> Recent<K, V> {
    /// A look-up is linear, so `capacity` should be at most about a thousand.
    pub(crate) fn new(capacity: usize) -> Self {
        Self { capacity, entries: Mutex::default() }
    }

    /// The value of `key`. While one thread makes it, others that want it wait.
    pub(crate) fn get(&self, key: K, make: impl FnOnce() -> V) -> V {
        let cell = self.cell(key);
        cell.get_or_init(make).clone()
    }

    pub(crate) fn forget(&self, key: K) {
        take(&mut self.entries(), key);
    }

    fn cell(&self, key: K) -> Arc<OnceLock<V>> {
        let mut entries = self.entries();
        let cell = take(&mut entries, key).unwrap_or_default();
        entries.push_front((key, cell.clone()));
        entries.truncate(self.capacity);
        cell
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<(K, Arc<OnceLock<V>>)>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn take<K: PartialEq, T>(entries: &mut VecDeque<(K, T)>, key: K) -> Option<T> {
    let index = entries.iter().position(|(known, _)| *known == key)?;
    entries.remove(index).map(|(_, value)| value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_value_that_was_longest_unused_goes_first() {
        let recent = Recent::new(2);
        let made_at = [(1, 0), (2, 1), (1, 2), (3, 3), (1, 4), (2, 5)];
        assert_eq!(made_at.map(|(key, now)| recent.get(key, || now)), [0, 1, 0, 3, 0, 5]);
        recent.forget(1);
        assert_eq!(recent.get(1, || 6), 6);
    }
}

//! The one buffer for all that derives from a secret.

use std::ops::{Deref, DerefMut};

/// A slice on the heap that is zeroed when dropped. It cannot grow, so it leaves no copy behind.
#[derive(Clone)]
pub struct Wiped<T: Copy + Default>(Box<[T]>);

impl<T: Copy + Default> Wiped<T> {
    pub(crate) fn zeros(length: usize) -> Self {
        Self(vec![T::default(); length].into())
    }

    /// Unlike `collect`, this is sure to allocate once.
    pub(crate) fn from_exact(items: impl ExactSizeIterator<Item = T>) -> Self {
        let mut wiped = Self::zeros(items.len());
        wiped.iter_mut().zip(items).for_each(|(place, item)| *place = item);
        wiped
    }
}

impl<T: Copy + Default> Drop for Wiped<T> {
    fn drop(&mut self) {
        // The server's plaintexts pass through here too, and `Zeroize` would store word by word.
        self.0.fill(T::default());
        zeroize::optimization_barrier(&*self.0);
    }
}

impl<T: Copy + Default> Deref for Wiped<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Copy + Default> DerefMut for Wiped<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

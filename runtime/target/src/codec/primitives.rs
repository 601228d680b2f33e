//! Numbers, text, options and lists.

use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap};

use super::{DecodeError, Reader, Stored, Writer};

/// The most items that are reserved on a count's word alone.
const TRUSTED_ITEMS: usize = 1 << 16;

/// All widths share one encoding, so a field can be widened.
macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Stored for $type {
            #[inline]
            fn put(&self, out: &mut Writer) {
                out.int(*self as u64);
            }

            #[inline]
            fn take(input: &mut Reader) -> Result<Self, DecodeError> {
                let too_large = |_| DecodeError::malformed("a number in it is too large");
                Self::try_from(input.int()?).map_err(too_large)
            }
        }
    )*};
}
integers!(u8, u16, u32, u64, usize);

crate::wrapper!(i8: u8, |signed| *signed as u8, |bits| bits as i8);
crate::wrapper!(i64: u64, |signed| *signed as u64, |bits| bits as i64);
crate::wrapper!(bool: u8, |flag| u8::from(*flag), |number| number != 0);

impl Stored for f64 {
    #[inline]
    fn put(&self, out: &mut Writer) {
        out.bytes.extend(self.to_le_bytes());
    }

    #[inline]
    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        Ok(Self::from_le_bytes(crate::container::field(input.bytes(size_of::<Self>())?, 0)))
    }
}

impl Stored for String {
    fn put(&self, out: &mut Writer) {
        self.len().put(out);
        out.bytes.extend(self.as_bytes());
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        let length = usize::take(input)?;
        Self::from_utf8(input.bytes(length)?.to_vec()).map_err(DecodeError::malformed)
    }
}

impl<T: Stored> Stored for Option<T> {
    fn put(&self, out: &mut Writer) {
        out.list(self.as_slice());
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        match input.int()? {
            0 => Ok(None),
            1 => T::take(input).map(Some),
            _ => Err(DecodeError::malformed("an option has several values")),
        }
    }
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    fn put(&self, out: &mut Writer) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        Ok((A::take(input)?, B::take(input)?))
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn put(&self, out: &mut Writer) {
        out.list(self);
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        let count = usize::take(input)?;
        let mut items = Self::with_capacity(count.min(TRUSTED_ITEMS));
        for _ in 0..count {
            items.push(T::take(input)?);
        }
        items.shrink_to_fit();
        Ok(items)
    }
}

impl<T: Stored> Stored for Arc<[T]> {
    fn put(&self, out: &mut Writer) {
        out.list(self);
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        Vec::take(input).map(Self::from)
    }
}

impl<T: Stored, const LENGTH: usize> Stored for [T; LENGTH] {
    fn put(&self, out: &mut Writer) {
        out.list(self);
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        let wrong = |_| DecodeError::malformed(format_args!("a list needs {LENGTH} items"));
        Vec::take(input)?.try_into().map_err(wrong)
    }
}

impl<K: EntityRef, V: Stored> Stored for PrimaryMap<K, V> {
    fn put(&self, out: &mut Writer) {
        out.list(self.values().as_slice());
    }

    fn take(input: &mut Reader) -> Result<Self, DecodeError> {
        Vec::take(input).map(Self::from)
    }
}

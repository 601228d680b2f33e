//! The few vector operations that the kernels are written in, for each instruction set.
//!
//! A kernel gets its instruction set only by being inlined into [`Path::run`]. So all that it calls
//! is `inline(always)`, and it uses no closures.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;

use bytemuck::Pod;

/// The lanes of the widest instruction set.
pub(crate) const MOST_LANES: usize = 16;

/// An instruction set that this processor has. All give the same results.
#[derive(Clone, Copy, Debug)]
pub struct Path(Set);

#[derive(Clone, Copy, Debug)]
enum Set {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    Portable,
}

impl Path {
    const PORTABLE: Self = Self(Set::Portable);

    /// Those that this processor has, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let sets =
            [pulp::x86::V4::try_new().map(Set::Avx512), pulp::x86::V3::try_new().map(Set::Avx2)];
        #[cfg(not(target_arch = "x86_64"))]
        let sets: [Option<Set>; 0] = [];
        sets.into_iter().flatten().map(Self).chain([Self::PORTABLE])
    }

    /// `avx512`, `avx2` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Set::Avx2(_) => "avx2",
            Set::Portable => "portable",
        }
    }

    pub(crate) fn fastest() -> Self {
        Self::available().next().unwrap_or(Self::PORTABLE)
    }

    /// This path if `words` divides into groups of `vectors` vectors, else the portable one.
    pub(crate) fn fitting(self, words: usize, vectors: usize) -> Self {
        if words.is_multiple_of(vectors * MOST_LANES) { self } else { Self::PORTABLE }
    }

    pub(crate) fn run(self, kernel: impl Kernel) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Avx512(simd) => simd.vectorize(Bound(simd, kernel)),
            #[cfg(target_arch = "x86_64")]
            Set::Avx2(simd) => simd.vectorize(Bound(simd, kernel)),
            Set::Portable => pulp::NullaryFnOnce::call(Bound(Portable, kernel)),
        }
    }
}

/// A loop that can be compiled for any instruction set.
pub(crate) trait Kernel {
    fn run<S: Simd>(self, simd: S);
}

struct Bound<S, K>(S, K);

impl<S: Simd, K: Kernel> pulp::NullaryFnOnce for Bound<S, K> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        self.1.run(self.0);
    }
}

/// Operations on vectors of unsigned words. Arithmetic wraps.
pub(crate) trait Simd: Copy {
    const LANES: usize;
    /// A vector in a register.
    type V: Pod;
    /// A vector in memory, which need not be aligned.
    type Words: Pod;

    /// `words`, whose length is a power of two up to `LANES`, repeated.
    fn repeat(self, words: &[u32]) -> Self::V;
    fn add(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub(self, a: Self::V, b: Self::V) -> Self::V;
    fn min(self, a: Self::V, b: Self::V) -> Self::V;
    fn mul_low(self, a: Self::V, b: Self::V) -> Self::V;
    /// The upper word of each product. `b_odd` is [`Simd::odd`] of `b`, which is often free.
    fn mul_high(self, a: Self::V, b: Self::V, b_odd: Self::V) -> Self::V;
    /// Each odd lane, also in the even lane below it.
    fn odd(self, a: Self::V) -> Self::V;
    /// `a - b`, plus `q` if that borrows.
    fn sub_mod(self, a: Self::V, b: Self::V, q: Self::V) -> Self::V;
    /// `a0 b0 a1 b1 ...`, in two vectors.
    fn zip(self, a: Self::V, b: Self::V) -> [Self::V; 2];
    /// Undoes [`Simd::zip`].
    fn unzip(self, a: Self::V, b: Self::V) -> [Self::V; 2];
    /// Lane `i` is lane `lanes[i] % LANES` of `a`.
    fn permute(self, a: Self::V, lanes: Self::V) -> Self::V;

    #[inline(always)]
    fn splat(self, word: u32) -> Self::V {
        self.repeat(&[word])
    }

    /// `a` in `[0, bound)`, given `a < 2 bound`.
    #[inline(always)]
    fn fold(self, a: Self::V, bound: Self::V) -> Self::V {
        self.min(a, self.sub(a, bound))
    }

    #[inline(always)]
    fn load(self, words: &Self::Words) -> Self::V {
        bytemuck::cast(*words)
    }

    #[inline(always)]
    fn store(self, words: &mut Self::Words, a: Self::V) {
        *words = bytemuck::cast(a);
    }
}

#[derive(Clone, Copy)]
struct Portable;

impl Simd for Portable {
    const LANES: usize = 1;
    type V = u32;
    type Words = u32;

    #[inline(always)]
    fn repeat(self, words: &[u32]) -> u32 {
        words[0]
    }

    #[inline(always)]
    fn add(self, a: u32, b: u32) -> u32 {
        a.wrapping_add(b)
    }

    #[inline(always)]
    fn sub(self, a: u32, b: u32) -> u32 {
        a.wrapping_sub(b)
    }

    #[inline(always)]
    fn min(self, a: u32, b: u32) -> u32 {
        std::hint::select_unpredictable(a < b, a, b)
    }

    #[inline(always)]
    fn mul_low(self, a: u32, b: u32) -> u32 {
        a.wrapping_mul(b)
    }

    #[inline(always)]
    fn mul_high(self, a: u32, b: u32, _: u32) -> u32 {
        ((u64::from(a) * u64::from(b)) >> 32) as u32
    }

    #[inline(always)]
    fn odd(self, a: u32) -> u32 {
        a
    }

    #[inline(always)]
    fn sub_mod(self, a: u32, b: u32, q: u32) -> u32 {
        a.wrapping_sub(b).wrapping_add(std::hint::select_unpredictable(a < b, q, 0))
    }

    #[inline(always)]
    fn zip(self, a: u32, b: u32) -> [u32; 2] {
        [a, b]
    }

    #[inline(always)]
    fn unzip(self, a: u32, b: u32) -> [u32; 2] {
        [a, b]
    }

    #[inline(always)]
    fn permute(self, a: u32, _: u32) -> u32 {
        a
    }
}

/// Reads a value from as many words as it has.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn read<T: Pod>(words: &[u32]) -> T {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(words))
}

//! AVX2: eight lanes, and no unsigned comparison.

use std::arch::x86_64::__m256i;

use bytemuck::cast;
use pulp::x86::V3;

use super::{Simd, read};

impl Simd for V3 {
    const LANES: usize = 8;
    type V = __m256i;
    type Words = [u32; 8];

    #[inline(always)]
    fn repeat(self, words: &[u32]) -> __m256i {
        match words.len() {
            1 => self.avx._mm256_set1_epi32(read(words)),
            2 => self.avx._mm256_set1_epi64x(read(words)),
            4 => self.avx2._mm256_broadcastsi128_si256(read(words)),
            _ => read(words),
        }
    }

    #[inline(always)]
    fn add(self, a: __m256i, b: __m256i) -> __m256i {
        self.avx2._mm256_add_epi32(a, b)
    }

    #[inline(always)]
    fn sub(self, a: __m256i, b: __m256i) -> __m256i {
        self.avx2._mm256_sub_epi32(a, b)
    }

    #[inline(always)]
    fn min(self, a: __m256i, b: __m256i) -> __m256i {
        self.avx2._mm256_min_epu32(a, b)
    }

    #[inline(always)]
    fn mul_low(self, a: __m256i, b: __m256i) -> __m256i {
        self.avx2._mm256_mullo_epi32(a, b)
    }

    #[inline(always)]
    fn mul_high(self, a: __m256i, b: __m256i, b_odd: __m256i) -> __m256i {
        let even = self.avx2._mm256_mul_epu32(a, b);
        let odd = self.avx2._mm256_mul_epu32(self.odd(a), b_odd);
        self.avx2._mm256_blend_epi32::<0b1010_1010>(self.odd(even), odd)
    }

    #[inline(always)]
    fn odd(self, a: __m256i) -> __m256i {
        self.avx2._mm256_shuffle_epi32::<0b11_11_01_01>(a)
    }

    #[inline(always)]
    fn sub_mod(self, a: __m256i, b: __m256i, q: __m256i) -> __m256i {
        let fits = self.avx2._mm256_cmpeq_epi32(self.min(a, b), b);
        self.add(self.sub(a, b), self.avx2._mm256_andnot_si256(fits, q))
    }

    #[inline(always)]
    fn zip(self, a: __m256i, b: __m256i) -> [__m256i; 2] {
        let (low, high) =
            (self.avx2._mm256_unpacklo_epi32(a, b), self.avx2._mm256_unpackhi_epi32(a, b));
        [
            self.avx2._mm256_permute2x128_si256::<0x20>(low, high),
            self.avx2._mm256_permute2x128_si256::<0x31>(low, high),
        ]
    }

    #[inline(always)]
    fn unzip(self, a: __m256i, b: __m256i) -> [__m256i; 2] {
        let low = cast(self.avx2._mm256_permute2x128_si256::<0x20>(a, b));
        let high = cast(self.avx2._mm256_permute2x128_si256::<0x31>(a, b));
        [
            cast(self.avx._mm256_shuffle_ps::<0b10_00_10_00>(low, high)),
            cast(self.avx._mm256_shuffle_ps::<0b11_01_11_01>(low, high)),
        ]
    }

    #[inline(always)]
    fn permute(self, a: __m256i, lanes: __m256i) -> __m256i {
        self.avx2._mm256_permutevar8x32_epi32(a, lanes)
    }
}

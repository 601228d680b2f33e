//! AVX-512: sixteen lanes.

use std::arch::x86_64::__m512i;

use bytemuck::cast;
use pulp::x86::V4;

use super::{Simd, read};

impl Simd for V4 {
    const LANES: usize = 16;
    type V = __m512i;
    type Words = [u32; 16];

    #[inline(always)]
    fn repeat(self, words: &[u32]) -> __m512i {
        match words.len() {
            1 => self.avx512f._mm512_set1_epi32(read(words)),
            2 => self.avx512f._mm512_set1_epi64(read(words)),
            4 => self.avx512f._mm512_broadcast_i32x4(read(words)),
            8 => self.avx512f._mm512_broadcast_i64x4(read(words)),
            _ => read(words),
        }
    }

    #[inline(always)]
    fn add(self, a: __m512i, b: __m512i) -> __m512i {
        self.avx512f._mm512_add_epi32(a, b)
    }

    #[inline(always)]
    fn sub(self, a: __m512i, b: __m512i) -> __m512i {
        self.avx512f._mm512_sub_epi32(a, b)
    }

    #[inline(always)]
    fn min(self, a: __m512i, b: __m512i) -> __m512i {
        self.avx512f._mm512_min_epu32(a, b)
    }

    #[inline(always)]
    fn mul_low(self, a: __m512i, b: __m512i) -> __m512i {
        self.avx512f._mm512_mullo_epi32(a, b)
    }

    #[inline(always)]
    fn mul_high(self, a: __m512i, b: __m512i, b_odd: __m512i) -> __m512i {
        let even = self.avx512f._mm512_mul_epu32(a, b);
        let odd = self.avx512f._mm512_mul_epu32(self.odd(a), b_odd);
        self.avx512f._mm512_mask_shuffle_epi32::<0b11_11_01_01>(odd, 0x5555, even)
    }

    #[inline(always)]
    fn odd(self, a: __m512i) -> __m512i {
        self.avx512f._mm512_shuffle_epi32::<0b11_11_01_01>(a)
    }

    #[inline(always)]
    fn sub_mod(self, a: __m512i, b: __m512i, q: __m512i) -> __m512i {
        let (difference, borrows) = (self.sub(a, b), self.avx512f._mm512_cmplt_epu32_mask(a, b));
        self.avx512f._mm512_mask_add_epi32(difference, borrows, difference, q)
    }

    #[inline(always)]
    fn zip(self, a: __m512i, b: __m512i) -> [__m512i; 2] {
        let low = cast([0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23u32]);
        let high = self.add(low, self.splat(8));
        [
            self.avx512f._mm512_permutex2var_epi32(a, low, b),
            self.avx512f._mm512_permutex2var_epi32(a, high, b),
        ]
    }

    #[inline(always)]
    fn unzip(self, a: __m512i, b: __m512i) -> [__m512i; 2] {
        let even = cast([0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30u32]);
        let odd = self.add(even, self.splat(1));
        [
            self.avx512f._mm512_permutex2var_epi32(a, even, b),
            self.avx512f._mm512_permutex2var_epi32(a, odd, b),
        ]
    }

    #[inline(always)]
    fn permute(self, a: __m512i, lanes: __m512i) -> __m512i {
        self.avx512f._mm512_permutexvar_epi32(lanes, a)
    }
}

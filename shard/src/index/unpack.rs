//! Unpacks and compares a column's codes eight at a time, with AVX2 where the processor has it.
//!
//! Eight codes take a whole number of bytes, so one shuffle and one set of shifts serve all the eights of a column.

use std::ops::Range;

use super::BLOCK_ROWS;

const EIGHTS: usize = BLOCK_ROWS / 8;

/// Codes of `width` bits, the lowest bit first. At least eight more bytes follow them.
#[derive(Clone, Copy, Default)]
pub struct Codes<'a> {
    pub bytes: &'a [u8],
    pub width: u32,
    /// The lowest `width` bits.
    pub mask: u64,
}

/// Some of a block's rows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Places([u64; BLOCK_ROWS / 64]);

impl Places {
    #[inline]
    pub fn all(rows: Range<usize>) -> Self {
        let below = |row: usize, word: usize| !u64::MAX.unbounded_shl(row.saturating_sub(64 * word) as u32);
        Self(std::array::from_fn(|word| below(rows.end, word) & !below(rows.start, word)))
    }

    /// Those of `rows` that pass. No branch depends on the test.
    #[inline]
    pub fn passing(rows: Range<usize>, test: impl Fn(usize) -> bool) -> Self {
        Self(std::array::from_fn(|word| {
            let own = rows.start.max(64 * word)..rows.end.min(64 * (word + 1));
            own.fold(0, |bits, row| bits | u64::from(test(row)) << (row % 64))
        }))
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    /// Appends them, ascending.
    #[inline]
    pub fn list(self, out: &mut Vec<u8>) {
        for (word, mut bits) in self.0.into_iter().enumerate() {
            out.extend((0..bits.count_ones()).map(|_| {
                let place = 64 * word as u32 + bits.trailing_zeros();
                bits &= bits - 1;
                place as u8
            }));
        }
    }
}

impl Codes<'_> {
    #[inline(always)]
    pub fn get(&self, row: usize) -> u64 {
        let bit = row * self.width as usize;
        let word = self.bytes[bit / 8..bit / 8 + 8].as_chunks().0[0];
        (u64::from_le_bytes(word) >> (bit % 8)) & self.mask
    }

    /// Sets `out` at `rows` to their codes plus `base`. It may change the rest too.
    pub fn unpack(&self, rows: Range<usize>, base: u64, out: &mut [u64; BLOCK_ROWS]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(eights) = avx2::eights(self, &rows) {
            // SAFETY: `eights` has found AVX2.
            return unsafe { avx2::unpack(self, eights, base, out) };
        }
        rows.for_each(|row| out[row] = base + self.get(row));
    }

    /// Those of `rows` whose code is from `least` to `most`.
    pub fn between(&self, rows: Range<usize>, least: u64, most: u64) -> Places {
        let most = most.min(self.mask);
        if least > most {
            return Places::default();
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(eights) = avx2::eights(self, &rows) {
            // SAFETY: `eights` has found AVX2.
            return unsafe { avx2::between(self, eights, least, most) }.and(Places::all(rows));
        }
        Places::passing(rows, |row| self.get(row).wrapping_sub(least) <= most - least)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::ops::Range;

    use super::{BLOCK_ROWS, Codes, EIGHTS, Places};
    use crate::index::column::MAX_PACKED_WIDTH;

    /// Fewer rows are read sooner than the shuffles are set up.
    const FEW_ROWS: usize = 16;
    const LOAD_BYTES: usize = 16;

    /// The eights that hold `rows`, if this module can and should read them.
    #[inline]
    pub fn eights(codes: &Codes, rows: &Range<usize>) -> Option<Range<usize>> {
        let eights = rows.start / 8..rows.end.div_ceil(8);
        let fits =
            codes.width <= MAX_PACKED_WIDTH && eights.end * codes.width as usize + LOAD_BYTES <= codes.bytes.len();
        (rows.len() >= FEW_ROWS && fits && is_x86_feature_detected!("avx2")).then_some(eights)
    }

    #[target_feature(enable = "avx2")]
    pub fn unpack(codes: &Codes, eights: Range<usize>, base: u64, out: &mut [u64; BLOCK_ROWS]) {
        let (base, out) = (_mm256_set1_epi64x(base as i64), out.as_chunks_mut::<4>().0.as_chunks_mut::<2>().0);
        each(codes, eights, |eight, halves| {
            for (four, half) in out[eight].iter_mut().zip(halves) {
                // SAFETY: four numbers are the 32 bytes that are stored.
                unsafe { _mm256_storeu_si256(four.as_mut_ptr().cast(), _mm256_add_epi64(half, base)) };
            }
        });
    }

    /// Codes and bounds have at most 56 bits, so they compare as signed numbers too.
    #[target_feature(enable = "avx2")]
    pub fn between(codes: &Codes, eights: Range<usize>, least: u64, most: u64) -> Places {
        let (least, most, mut bytes) = (_mm256_set1_epi64x(least as i64), _mm256_set1_epi64x(most as i64), [0; EIGHTS]);
        let outside = |half| {
            let lanes = _mm256_or_si256(_mm256_cmpgt_epi64(least, half), _mm256_cmpgt_epi64(half, most));
            _mm256_movemask_pd(_mm256_castsi256_pd(lanes)) as u8
        };
        each(codes, eights, |eight, [low, high]| bytes[eight] = !(outside(low) | outside(high) << 4));
        Places(std::array::from_fn(|word| u64::from_le_bytes(bytes.as_chunks().0[word])))
    }

    /// Each pair of codes lies within one load, from the byte in which it starts.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn each(codes: &Codes, eights: Range<usize>, mut visit: impl FnMut(usize, [__m256i; 2])) {
        let width = codes.width as usize;
        let start = |pair: usize| 2 * pair * width / 8;
        let bit = |code: usize| (code * width - 8 * start(code / 2)) as i64;
        let bits = |first| _mm256_setr_epi64x(bit(first), bit(first + 1), bit(first + 2), bit(first + 3));
        let shuffle = |first| {
            let bytes = |code| 0x0706_0504_0302_0100 + bit(code) / 8 * 0x0101_0101_0101_0101;
            _mm256_setr_epi64x(bytes(first), bytes(first + 1), bytes(first + 2), bytes(first + 3))
        };
        let shift = |first| _mm256_and_si256(bits(first), _mm256_set1_epi64x(7));
        let (shuffles, shifts) = ([shuffle(0), shuffle(4)], [shift(0), shift(4)]);
        let mask = _mm256_set1_epi64x(codes.mask as i64);
        for eight in eights {
            let bytes = &codes.bytes[eight * width..][..start(3) + LOAD_BYTES];
            // SAFETY: `bytes` reaches to the end of the last pair's load.
            let pair = |pair| unsafe { _mm_loadu_si128(bytes.as_ptr().add(start(pair)).cast()) };
            let half = |half: usize| {
                let words = _mm256_shuffle_epi8(_mm256_set_m128i(pair(2 * half + 1), pair(2 * half)), shuffles[half]);
                _mm256_and_si256(_mm256_srlv_epi64(words, shifts[half]), mask)
            };
            visit(eight, [half(0), half(1)]);
        }
    }
}

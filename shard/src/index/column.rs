//! One column of one block, bit-packed so that any value can be read without the others.
//!
//! A value is `bases[selector] + offset`, and its code is the offset above the selector. The bytes are the bases, then
//! the codes. At least eight more bytes must follow.

use std::ops::Range;

use super::BLOCK_ROWS;
use super::unpack::{Codes, Places};

const MAX_BASES: usize = 16;
/// A wider code might not lie within one load of eight bytes, so it takes all of 64 bits.
pub(super) const MAX_PACKED_WIDTH: u32 = 56;
/// For this many places, unpacking all rows between them is quicker than reading each.
const MANY_PLACES: usize = 64;
/// An id's top byte says what kind of value it is.
const TAG_SHIFT: u32 = 56;

/// The width of a code and the number of bases. A block keeps these together, so one read locates all its columns.
pub type Layout = [u8; 2];

/// The bytes of a column.
#[inline(always)]
pub fn length([width, count]: Layout, rows: usize) -> usize {
    8 * usize::from(count) + (rows * usize::from(width)).div_ceil(8)
}

#[derive(Clone, Copy, Default)]
pub struct Column<'a> {
    bases: &'a [[u8; 8]],
    codes: Codes<'a>,
    first_base: u64,
    selector_bits: u32,
}

impl<'a> Column<'a> {
    /// Reads the column at the start of `bytes`, and moves past it.
    #[inline(always)]
    pub fn parse([width, count]: Layout, bytes: &mut &'a [u8], rows: usize) -> Self {
        let (width, count) = (u32::from(width), usize::from(count));
        let (bases, codes) = bytes.split_at(8 * count);
        let bases = bases.as_chunks().0;
        *bytes = &codes[(rows * width as usize).div_ceil(8)..];
        let codes = Codes { bytes: codes, width, mask: u64::MAX.unbounded_shr(64 - width) };
        Self { bases, codes, first_base: u64::from_le_bytes(bases[0]), selector_bits: bits(count as u64 - 1) }
    }

    /// The value of every row, if they all have the same.
    #[inline]
    pub fn constant(&self) -> Option<u64> {
        (self.codes.width == 0).then_some(self.first_base)
    }

    /// Bounds on the values, if they have one base.
    #[inline]
    pub fn span(&self) -> Option<(u64, u64)> {
        (self.selector_bits == 0).then(|| (self.first_base, self.first_base.saturating_add(self.codes.mask)))
    }

    /// False only if no row has the value.
    #[inline]
    pub fn may_hold(&self, value: u64) -> bool {
        self.code_of(value).is_some()
    }

    /// A value is kept with the greatest base that does not exceed it.
    #[inline]
    fn code_of(&self, value: u64) -> Option<u64> {
        let bases = self.bases.iter().zip(0..);
        let offsets = bases.filter_map(|(base, number)| Some((value.checked_sub(u64::from_le_bytes(*base))?, number)));
        let (offset, selector): (u64, u64) = offsets.min()?;
        (offset <= self.codes.mask >> self.selector_bits).then_some(offset << self.selector_bits | selector)
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> u64 {
        if self.selector_bits == 0 { self.first_base + self.codes.get(row) } else { self.select(self.codes.get(row)) }
    }

    /// Appends the values of ascending `places`.
    #[inline]
    pub fn pick<T>(&self, places: &[u8], wrap: impl Fn(u64) -> T, out: &mut Vec<T>) {
        let (Some(&first), Some(&last)) = (places.first(), places.last()) else { return };
        let rows = usize::from(first)..usize::from(last) + 1;
        if places.len() < MANY_PLACES || self.constant().is_some() {
            return self.gather(places.iter().map(|&place| usize::from(place)), wrap, out);
        }
        let (mut codes, column) = ([0; BLOCK_ROWS], *self);
        self.codes.unpack(rows, 0, &mut codes);
        let codes = places.iter().map(|&place| codes[usize::from(place)]);
        match self.selector_bits {
            0 => out.extend(codes.map(move |code| wrap(column.first_base + code))),
            _ => out.extend(codes.map(move |code| wrap(column.select(code)))),
        }
    }

    /// Appends the values of `rows`, with the choice of layout outside the loop.
    #[inline]
    fn gather<T>(&self, rows: impl Iterator<Item = usize>, wrap: impl Fn(u64) -> T, out: &mut Vec<T>) {
        let column = *self;
        match (column.codes.width, column.selector_bits) {
            (0, _) => out.extend(rows.map(move |_| wrap(column.first_base))),
            (_, 0) => out.extend(rows.map(move |row| wrap(column.first_base + column.codes.get(row)))),
            _ => out.extend(rows.map(move |row| wrap(column.select(column.codes.get(row))))),
        }
    }

    /// Appends the values of all `rows`.
    #[inline]
    pub fn append<T>(&self, rows: Range<usize>, wrap: impl Fn(u64) -> T, out: &mut Vec<T>) {
        if self.constant().is_some() {
            return self.gather(rows, wrap, out);
        }
        let mut values = [0; BLOCK_ROWS];
        self.unpack(rows.clone(), &mut values);
        out.extend(values[rows].iter().map(|&value| wrap(value)));
    }

    fn unpack(&self, rows: Range<usize>, values: &mut [u64; BLOCK_ROWS]) {
        if self.selector_bits == 0 {
            return self.codes.unpack(rows, self.first_base, values);
        }
        self.codes.unpack(rows.clone(), 0, values);
        values[rows].iter_mut().for_each(|code| *code = self.select(*code));
    }

    /// Those of `rows` whose value passes.
    #[inline]
    pub fn passing(&self, rows: Range<usize>, test: impl Fn(u64) -> bool) -> Places {
        let mut values = [0; BLOCK_ROWS];
        self.unpack(rows.clone(), &mut values);
        Places::passing(rows, |row| test(values[row]))
    }

    /// Those of `rows` that have the value.
    pub fn equal_to(&self, rows: Range<usize>, value: u64) -> Places {
        match self.code_of(value) {
            Some(_) if self.constant().is_some() => Places::all(rows),
            Some(code) => self.codes.between(rows, code, code),
            None => Places::default(),
        }
    }

    /// Those of `rows` whose value is among `values`.
    pub fn among(&self, rows: Range<usize>, values: Range<u64>) -> Places {
        match values.end.checked_sub(self.first_base) {
            _ if self.selector_bits > 0 => self.passing(rows, |value| values.contains(&value)),
            Some(end @ 1..) => self.codes.between(rows, values.start.saturating_sub(self.first_base), end - 1),
            _ => Places::default(),
        }
    }

    #[inline(always)]
    fn select(&self, code: u64) -> u64 {
        let selector = code as usize & ((1 << self.selector_bits) - 1);
        u64::from_le_bytes(self.bases[selector]) + (code >> self.selector_bits)
    }
}

/// Appends the smallest of three layouts: one base; a base for each distinct value; a base for each tag.
pub fn encode(values: &[u64], out: &mut Vec<u8>) -> Layout {
    let (min, max) = values.iter().fold((u64::MAX, 0), |(min, max), &value| (min.min(value), max.max(value)));
    let width = Some(bits(max - min)).filter(|&width| width <= MAX_PACKED_WIDTH).unwrap_or(64);
    let smaller = |groups: &Groups| {
        groups.width <= MAX_PACKED_WIDTH
            && 64 * groups.count + values.len() * (groups.width as usize) < 64 + values.len() * width as usize
    };
    let distinct = if values.len() * width as usize > 64 { Groups::of(values, 0) } else { None };
    let tags = if (min ^ max) >> TAG_SHIFT != 0 { Groups::of(values, TAG_SHIFT) } else { None };
    let best = [distinct, tags].into_iter().flatten().filter(smaller);
    let Some(groups) = best.min_by_key(|groups| 64 * groups.count + values.len() * groups.width as usize) else {
        return pack(&[min], width, values.iter().map(|value| value - min), out);
    };
    let selector_bits = bits(groups.count as u64 - 1);
    let code =
        |(value, &group): (&u64, &u8)| (value - groups.mins[usize::from(group)]) << selector_bits | u64::from(group);
    pack(&groups.mins[..groups.count], groups.width, values.iter().zip(&groups.of_row).map(code), out)
}

/// Values grouped by their high bits.
struct Groups {
    count: usize,
    mins: [u64; MAX_BASES],
    of_row: [u8; BLOCK_ROWS],
    width: u32,
}

impl Groups {
    fn of(values: &[u64], shift: u32) -> Option<Self> {
        let mut groups = Self { count: 0, mins: [u64::MAX; MAX_BASES], of_row: [0; BLOCK_ROWS], width: 0 };
        let (mut keys, mut maxes) = ([0; MAX_BASES], [0; MAX_BASES]);
        // Remembers the group last seen for a hash of the key, which spares most searches and their mispredictions.
        let mut guesses = [0_u8; 256];
        for (&value, of_row) in values.iter().zip(&mut groups.of_row) {
            let key = value >> shift;
            let guess = &mut guesses[(key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize];
            let mut group = usize::from(*guess) % MAX_BASES;
            if keys[group] != key || group >= groups.count {
                group = keys[..groups.count].iter().position(|&other| other == key).unwrap_or(groups.count);
                *keys.get_mut(group)? = key;
                groups.count = groups.count.max(group + 1);
                *guess = group as u8;
            }
            groups.mins[group] = groups.mins[group].min(value);
            maxes[group] = maxes[group].max(value);
            *of_row = group as u8;
        }
        let span = (0..groups.count).map(|group| maxes[group] - groups.mins[group]).max()?;
        groups.width = bits(span) + bits(groups.count as u64 - 1);
        Some(groups)
    }
}

#[inline]
fn pack(bases: &[u64], width: u32, codes: impl ExactSizeIterator<Item = u64>, out: &mut Vec<u8>) -> Layout {
    let layout = [width as u8, bases.len() as u8];
    for base in bases {
        out.extend(base.to_le_bytes());
    }
    if width == 0 {
        return layout;
    }
    let (start, length) = (out.len(), (codes.len() * width as usize).div_ceil(8));
    out.resize(start + length + 8, 0);
    let (bytes, mut at, mut word, mut filled) = (&mut out[start..], 0, 0_u64, 0);
    for code in codes {
        word |= code << filled;
        filled += width;
        bytes[at..at + 8].copy_from_slice(&word.to_le_bytes());
        at += filled as usize / 8;
        word = word.unbounded_shr(filled & !7);
        filled %= 8;
    }
    out.truncate(start + length);
    layout
}

#[inline]
fn bits(value: u64) -> u32 {
    64 - value.leading_zeros()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(values: &[u64]) -> usize {
        let mut bytes = Vec::new();
        let layout = encode(values, &mut bytes);
        let length = layout.len() + bytes.len();
        bytes.extend([0xFF; 8]);
        let mut rest = &bytes[..];
        let column = Column::parse(layout, &mut rest, values.len());
        let mut gathered = Vec::new();
        column.gather(0..values.len(), |value| value, &mut gathered);
        assert_eq!((&gathered[..], rest.len()), (values, 8));
        assert!(values.iter().enumerate().all(|(row, &value)| column.get(row) == value && column.may_hold(value)));
        // With more bytes after it, as in an index, a column is read eight rows at a time.
        for padding in [0, 80] {
            let bytes = [&bytes[..], &vec![0xFF; padding]].concat();
            check_stretches(Column::parse(layout, &mut &bytes[..], values.len()), values);
        }
        length
    }

    fn check_stretches(column: Column, values: &[u64]) {
        let mut random = fastrand::Rng::with_seed(values[0]);
        for start in [0, random.usize(..values.len())] {
            let rows = start..if start == 0 { values.len() } else { random.usize(start..=values.len()) };
            let mut appended = Vec::new();
            column.append(rows.clone(), |value| value, &mut appended);
            assert_eq!(appended, values[rows.clone()]);
            let check = |places: Places, test: &dyn Fn(u64) -> bool| {
                let mut listed = Vec::new();
                places.list(&mut listed);
                let mut picked = Vec::new();
                column.pick(&listed, |value| value, &mut picked);
                assert!(picked.iter().eq(listed.iter().map(|&place| &values[usize::from(place)])));
                assert!(listed.into_iter().map(usize::from).eq(rows.clone().filter(|&row| test(values[row]))));
            };
            let [a, b] = [0, 1].map(|more| random.choice(values).unwrap().wrapping_add(more));
            for (first, second) in [(a, b), (b, a), (0, a), (a, u64::MAX)] {
                check(column.equal_to(rows.clone(), first), &|value| value == first);
                check(column.among(rows.clone(), first..second), &|value| (first..second).contains(&value));
            }
        }
    }

    #[test]
    fn every_width_and_mix_of_tags_round_trips() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 0..=64 {
            for tags in [1, 2, 5, 16, 30] {
                let mut value = |_| random.u64(..).unbounded_shr(64 - width) ^ random.u64(..tags) << TAG_SHIFT;
                for rows in [1, 3, 100, BLOCK_ROWS] {
                    round_trip(&(0..rows).map(&mut value).collect::<Vec<_>>());
                }
            }
        }
    }

    #[test]
    fn each_layout_is_chosen_where_it_is_smallest() {
        let size = |value: fn(u64) -> u64| round_trip(&(0..256).map(value).collect::<Vec<_>>());
        assert_eq!(size(|_| 7 << 40), 10);
        assert_eq!(size(|row| 1_000_000 + row), 10 + 256);
        assert_eq!(size(|row| (row % 4) << 30), 2 + 32 + 64);
        assert_eq!(size(|row| ((row % 2) << 58) | (row / 2)), 2 + 16 + 256);
    }
}

//! Sorts terms by a few bytes at a time. IRIs share long prefixes, which a comparison sort would read again and again.

use super::common_prefix;

/// What fits in a key beside the number of bytes left and the term's number.
const KEY_BYTES: usize = 11;
/// Up to this many terms are compared whole.
const FEW: usize = 8;

/// `numbers` in the order of their terms.
pub fn sort_terms<'a>(numbers: impl Iterator<Item = u32>, term: impl Fn(u32) -> &'a str) -> Vec<u32> {
    let mut numbers: Vec<u32> = numbers.collect();
    if numbers.is_sorted_by_key(|&number| term(number)) {
        return numbers;
    }
    let mut keys: Vec<u128> = Vec::new();
    // Stretches whose terms are known to agree in their first `depth` bytes.
    let mut unsorted = vec![(0..numbers.len(), 0)];
    while let Some((range, mut depth)) = unsorted.pop() {
        let (mut start, stretch) = (range.start, &mut numbers[range]);
        let rest = |number: u32, depth: usize| &term(number).as_bytes()[depth..];
        if stretch.len() <= FEW {
            stretch.sort_unstable_by_key(|&number| rest(number, depth));
            continue;
        }
        let mut shared = rest(stretch[0], depth);
        for &number in stretch.iter().rev() {
            shared = &shared[..common_prefix(shared, rest(number, depth))];
            if shared.len() < KEY_BYTES / 2 {
                shared = &[];
                break;
            }
        }
        depth += shared.len();
        keys.clear();
        keys.extend(stretch.iter().map(|&number| key(rest(number, depth), number)));
        keys.sort_unstable();
        stretch.iter_mut().zip(&keys).for_each(|(number, &key)| *number = key as u32);
        for tie in keys.chunk_by(|a, b| a >> 32 == b >> 32) {
            if tie.len() > 1 && usize::from((tie[0] >> 32) as u8) > KEY_BYTES {
                unsorted.push((start..start + tie.len(), depth + KEY_BYTES));
            }
            start += tie.len();
        }
    }
    numbers
}

/// The length tells a term that ends from one that goes on with NUL characters.
#[inline]
fn key(rest: &[u8], number: u32) -> u128 {
    let mut key = [0; 16];
    match rest.first_chunk::<KEY_BYTES>() {
        Some(start) => key[..KEY_BYTES].copy_from_slice(start),
        None => key[..rest.len()].copy_from_slice(rest),
    }
    key[KEY_BYTES] = rest.len().min(KEY_BYTES + 1) as u8;
    u128::from_be_bytes(key) | u128::from(number)
}

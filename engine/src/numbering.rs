//! Finds the distinct dictionary ids in some cells, in ascending order, which is the fastest for a dictionary to read.

use crate::TermId;

/// A bitmap over the span of the ids beats sorting while it has at most this many words for each cell.
const WORDS_PER_CELL: u64 = 8;

/// Gives the distinct ids that are neither unbound nor inline, and turns each cell with one into one more than its
/// position among them.
pub(crate) fn number_ids(columns: &mut [Vec<u64>]) -> Vec<TermId> {
    let (mut min, mut max, mut cells) = (u64::MAX, 0, 0);
    for &id in columns.iter().flatten() {
        let named = is_named(id);
        (min, max) = (min.min(if named { id } else { u64::MAX }), max.max(if named { id } else { 0 }));
        cells += u64::from(named);
    }
    match max.checked_sub(min) {
        None => Vec::new(),
        Some(span) if span / 64 <= WORDS_PER_CELL * cells => by_bitmap(columns, min, span),
        Some(_) => by_sorting(columns),
    }
}

#[inline]
fn is_named(id: u64) -> bool {
    id != 0 && !TermId(id).is_inline()
}

fn by_bitmap(columns: &mut [Vec<u64>], min: u64, span: u64) -> Vec<TermId> {
    let mut words = vec![0_u64; (span / 64 + 1) as usize];
    for offset in columns.iter().flatten().map(|id| id.wrapping_sub(min)).filter(|&offset| offset <= span) {
        words[(offset / 64) as usize] |= 1 << (offset % 64);
    }
    let (mut ids, mut before) = (Vec::new(), vec![0_u32; words.len()]);
    for (index, &word) in words.iter().enumerate().filter(|&(_, &word)| word != 0) {
        before[index] = ids.len() as u32;
        let mut rest = word;
        while rest != 0 {
            ids.push(TermId(min + 64 * index as u64 + u64::from(rest.trailing_zeros())));
            rest &= rest - 1;
        }
    }
    for id in columns.iter_mut().flatten().filter(|id| id.wrapping_sub(min) <= span) {
        let (index, bit) = (((*id - min) / 64) as usize, (*id - min) % 64);
        *id = u64::from(before[index] + (words[index] << (63 - bit)).count_ones());
    }
    ids
}

fn by_sorting(columns: &mut [Vec<u64>]) -> Vec<TermId> {
    // Only the first cell of a run of equal ids is sorted.
    let mut runs = Vec::new();
    for (column, ids) in columns.iter().enumerate() {
        let starts = (0..ids.len()).filter(|&row| is_named(ids[row]) && (row == 0 || ids[row - 1] != ids[row]));
        runs.extend(starts.map(|row| (ids[row], column as u32, row as u32)));
    }
    runs.sort_unstable_by_key(|&(id, ..)| id);
    let mut ids = Vec::new();
    for (id, column, row) in runs {
        if ids.last() != Some(&TermId(id)) {
            ids.push(TermId(id));
        }
        // Cells that were numbered before hold less than `id`, since their ids are less and no number exceeds its id.
        let run = columns[column as usize][row as usize..].iter_mut().take_while(|cell| **cell == id);
        run.for_each(|cell| *cell = ids.len() as u64);
    }
    ids
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_and_far_ids_are_numbered_alike() {
        let inline = TermId::TRUE.0;
        for far in [70, 1 << 40, TermId::local(3).0] {
            let mut columns = [vec![far, 0, 2, 2, 1, 2], vec![inline, 64, far, far, 65, 1]];
            assert_eq!(number_ids(&mut columns), [1, 2, 64, 65, far].map(TermId));
            assert_eq!(columns, [vec![5, 0, 2, 2, 1, 2], vec![inline, 3, 5, 5, 4, 1]]);
        }
    }
}

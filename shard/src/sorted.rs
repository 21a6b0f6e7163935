//! Searching and merging sorted sequences.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// The first position in `range` that is not `before`, or its end.
#[inline(always)]
pub fn bisect(range: Range<usize>, mut before: impl FnMut(usize) -> bool) -> usize {
    let (mut low, mut size) = (range.start, range.len());
    if size == 0 {
        return low;
    }
    while size > 1 {
        let half = size / 2;
        low = std::hint::select_unpredictable(before(low + half), low + half, low);
        size -= half;
    }
    low + usize::from(before(low))
}

/// Like [`bisect`], at a cost that follows the distance from the start.
#[inline(always)]
pub fn gallop(range: Range<usize>, mut before: impl FnMut(usize) -> bool) -> usize {
    let mut low = range.start;
    loop {
        let probe = low + (low - range.start) / 2;
        if probe >= range.end || !before(probe) {
            return bisect(low..probe.min(range.end), before);
        }
        low = probe + 1;
    }
}

/// The items of ascending iterators in one ascending order, each with the number of its iterator. Of equal items, that
/// of the earlier iterator comes first.
pub struct Merged<I: Iterator> {
    sources: Vec<I>,
    /// Kept out of the heap, so that a stretch from one source costs one comparison an item.
    least: Option<(I::Item, usize)>,
    others: BinaryHeap<Reverse<(I::Item, usize)>>,
}

impl<I: Iterator<Item: Ord>> Merged<I> {
    pub fn new(sources: impl IntoIterator<Item = I>) -> Self {
        let mut sources: Vec<I> = sources.into_iter().collect();
        let heads = sources.iter_mut().enumerate().filter_map(|(number, source)| Some((source.next()?, number)));
        let mut others: BinaryHeap<_> = heads.map(Reverse).collect();
        Self { least: others.pop().map(|head| head.0), sources, others }
    }

    #[inline]
    pub fn next_if(&mut self, accept: impl FnOnce(&I::Item) -> bool) -> Option<(I::Item, usize)> {
        if accept(&self.least.as_ref()?.0) { self.next() } else { None }
    }
}

impl<I: Iterator<Item: Ord>> Iterator for Merged<I> {
    type Item = (I::Item, usize);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let taken = self.least.take()?;
        self.least = match self.sources[taken.1].next() {
            Some(item) => {
                let mut head = (item, taken.1);
                if self.others.peek().is_some_and(|other| other.0 < head) {
                    std::mem::swap(&mut self.others.peek_mut()?.0, &mut head);
                }
                Some(head)
            }
            None => self.others.pop().map(|head| head.0),
        };
        Some(taken)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_find_every_boundary() {
        for end in 3..40 {
            for boundary in 3..=end {
                assert_eq!(bisect(3..end, |at| at < boundary), boundary);
                assert_eq!(gallop(3..end, |at| at < boundary), boundary);
            }
        }
    }

    #[test]
    fn equal_items_keep_the_order_of_their_sources() {
        let merged = Merged::new([vec![2, 5], vec![], vec![1, 2, 3]].map(Vec::into_iter));
        assert_eq!(merged.collect::<Vec<_>>(), [(1, 2), (2, 0), (2, 2), (3, 2), (5, 0)]);
    }
}

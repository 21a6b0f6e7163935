//! mimalloc, behind a few freed blocks of each size that every thread keeps for itself.
//!
//! mimalloc goes through a whole page before it reuses a freed block, so a small query would touch new cache lines for
//! each of its thousand short-lived buffers. Here the last block freed is the next one given. That is worth 8% of a
//! look-up's time, and is the reason for the `unsafe` in this file.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ptr;

use mimalloc::MiMalloc;

const ALIGN: usize = 16;
const MAX_SIZE: usize = 64 << 10;
/// Sizes go up by [`ALIGN`] to 128 bytes, and then in four steps to each next power of two, as mimalloc's do.
const CLASSES: usize = 44;
/// A shelf holds this much and three blocks more, which makes under 3 MiB for a thread.
const KEPT_BYTES: usize = 32 << 10;

pub struct Allocator;

#[derive(Clone, Copy, PartialEq)]
struct Class {
    number: usize,
    size: usize,
}

/// Free blocks of one class. Each starts with a pointer to the next.
struct Shelf {
    top: Cell<*mut u8>,
    bytes: Cell<usize>,
}

struct Shelves([Shelf; CLASSES]);

thread_local! {
    static SHELVES: Shelves =
        const { Shelves([const { Shelf { top: Cell::new(ptr::null_mut()), bytes: Cell::new(0) } }; CLASSES]) };
}

impl Class {
    #[inline(always)]
    fn of(layout: Layout) -> Option<Self> {
        let last = Some(layout.size().wrapping_sub(1)).filter(|&last| last < MAX_SIZE && layout.align() <= ALIGN)?;
        let shift = (last | (4 * ALIGN)).ilog2() - 2;
        let (doublings, step) = ((shift - ALIGN.ilog2()) as usize, last >> shift);
        Some(Self { number: 4 * doublings + step, size: (step + 1) << shift })
    }

    /// As mimalloc knows the class's blocks.
    #[inline(always)]
    fn layout(self) -> Layout {
        // SAFETY: the size is small, and the alignment is a power of two.
        unsafe { Layout::from_size_align_unchecked(self.size, ALIGN) }
    }
}

impl Shelves {
    #[inline(always)]
    fn take(&self, class: Class) -> Option<*mut u8> {
        let shelf = &self.0[class.number];
        let block = Some(shelf.top.get()).filter(|block| !block.is_null())?;
        // SAFETY: `keep` wrote this pointer, and nobody else has had the block since.
        shelf.top.set(unsafe { block.cast::<*mut u8>().read() });
        // SAFETY: this is only a hint, which any address may be given. After a pause, no shelved block is in the cache.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(shelf.top.get().cast());
        }
        shelf.bytes.update(|bytes| bytes - class.size);
        Some(block)
    }

    /// Says whether there was room. The caller gives up `block`, which must be of that class.
    #[inline(always)]
    unsafe fn keep(&self, block: *mut u8, class: Class) -> bool {
        let shelf = &self.0[class.number];
        let has_room = shelf.bytes.get() < KEPT_BYTES + 2 * class.size;
        if has_room {
            // SAFETY: every class has the size and the alignment for a pointer.
            unsafe { block.cast::<*mut u8>().write(shelf.top.replace(block)) };
            shelf.bytes.update(|bytes| bytes + class.size);
        }
        has_room
    }
}

impl Drop for Shelves {
    fn drop(&mut self) {
        let class = |size| Class::of(Layout::array::<u8>(size).ok()?);
        for class in std::iter::successors(class(1), |last| class(last.size + 1)) {
            while let Some(block) = self.take(class) {
                // SAFETY: mimalloc gave the block with this layout.
                unsafe { MiMalloc.dealloc(block, class.layout()) };
            }
        }
    }
}

// SAFETY: every block comes from mimalloc, with its class's layout if it has a class, and is on at most one shelf. Once a
// thread's shelves are gone, its calls go straight to mimalloc.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = Class::of(layout) else { return unsafe { MiMalloc.alloc(layout) } };
        let kept = SHELVES.try_with(|shelves| shelves.take(class));
        kept.ok().flatten().unwrap_or_else(|| unsafe { MiMalloc.alloc(class.layout()) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(class) = Class::of(layout) else { return unsafe { MiMalloc.dealloc(block, layout) } };
        if SHELVES.try_with(|shelves| unsafe { shelves.keep(block, class) }) != Ok(true) {
            unsafe { MiMalloc.dealloc(block, class.layout()) };
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if Class::of(layout).is_none() {
            return unsafe { MiMalloc.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let wanted = unsafe { Layout::from_size_align_unchecked(size, layout.align()) };
        match (Class::of(layout), Class::of(wanted)) {
            (None, None) => return unsafe { MiMalloc.realloc(block, layout, size) },
            (old, new) if old == new => return block,
            _ => {}
        }
        let moved = unsafe { self.alloc(wanted) };
        if !moved.is_null() {
            unsafe {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                self.dealloc(block, layout);
            }
        }
        moved
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_size_has_the_smallest_class_that_holds_it() {
        let class = |size| Class::of(Layout::array::<u8>(size).unwrap());
        let mut last = Class { number: 0, size: ALIGN };
        for size in 1..=MAX_SIZE {
            let this = class(size).unwrap();
            assert!(if size <= last.size { this == last } else { this.number == last.number + 1 }, "{size}");
            assert!(this.size >= size && this.size.is_multiple_of(ALIGN), "{size}");
            last = this;
        }
        assert_eq!(last.number, CLASSES - 1);
        assert!(class(MAX_SIZE + 1).is_none() && Class::of(Layout::from_size_align(8, 32).unwrap()).is_none());
    }

    #[test]
    fn buffers_keep_their_bytes_as_they_change_size_and_thread() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut buffers = vec![Vec::new(); 50];
        for _ in 0..20 {
            let mut random = random.fork();
            let churn = move || {
                for _ in 0..500 {
                    let (at, size) = (random.usize(..buffers.len()), random.usize(..200_000) >> random.u32(..16));
                    assert!(buffers[at].iter().all(|&byte| byte == at as u8));
                    assert!(vec![0_u8; size].iter().all(|&byte| byte == 0));
                    buffers[at].resize(size, at as u8);
                    buffers[at].shrink_to_fit();
                }
                buffers
            };
            buffers = std::thread::spawn(churn).join().unwrap();
        }
    }
}

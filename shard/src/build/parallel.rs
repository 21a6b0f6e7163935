//! Spreads the parts of a large build over threads of its own, so that it holds up no pool that others share.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::Result;

/// Fewer rows are not worth starting a thread.
const FEW_ROWS: usize = 50_000;

/// `work(0)` to `work(count - 1)`, which together handle about `rows` rows.
pub fn map<T: Send>(
    count: usize,
    rows: usize,
    threads: usize,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    if threads.min(count) < 2 || rows < FEW_ROWS {
        return (0..count).map(work).collect();
    }
    let next = AtomicUsize::new(0);
    let take_turns = || {
        let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&at| at < count);
        let results = numbers.map(|number| Ok((number, work(number)?)));
        results.collect::<Result<Vec<_>>>().inspect_err(|_| next.store(count, Ordering::Relaxed))
    };
    let mut done = std::thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the others.
        let start = |_| std::thread::Builder::new().spawn_scoped(scope, take_turns).ok();
        let helpers: Vec<_> = (1..threads.min(count)).filter_map(start).collect();
        let mut done = take_turns()?;
        for helper in helpers {
            done.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Result::<_>::Ok(done)
    })?;
    done.sort_unstable_by_key(|&(number, _)| number);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}

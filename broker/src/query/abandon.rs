//! Tells the planner that nobody waits for its plan any more. Its passes then skip what is left, and the plan is dropped.

use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Default)]
pub(super) struct Abandoned(AtomicBool);

impl Abandoned {
    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Sets the flag if the future is dropped before `work` has ended, or if that fails, as at a time limit.
    pub async fn unless_done<T, E>(&self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        struct SetOnDrop<'a>(Option<&'a AtomicBool>);
        impl Drop for SetOnDrop<'_> {
            fn drop(&mut self) {
                self.0.inspect(|flag| flag.store(true, Ordering::Relaxed));
            }
        }
        let mut guard = SetOnDrop(Some(&self.0));
        let done = work.await?;
        guard.0 = None;
        Ok(done)
    }
}

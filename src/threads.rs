//! Threads that may fail to start, and that leave nothing behind. No result may depend on whether one started.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread::{Builder, Scope};

use rayon::{ThreadPool, ThreadPoolBuilder};
use rug::float::{FreeCache, free_cache};

/// Has MPFR's caches of constants and integers freed when this thread ends. MPFR keeps a set for each thread.
#[inline]
pub(crate) fn free_caches_at_exit() {
    struct Caches;

    impl Drop for Caches {
        fn drop(&mut self) {
            free_cache(FreeCache::Local);
        }
    }

    thread_local!(static CACHES: Caches = const { Caches });
    // This fails only while the thread is already ending.
    let _ = CACHES.try_with(|_| ());
}

/// Starts `work` on a new thread. If the system grants none, it returns `false`, and the caller does the work itself.
#[must_use]
pub(crate) fn try_spawn<'scope>(scope: &'scope Scope<'scope, '_>, work: impl FnOnce() + Send + 'scope) -> bool {
    let tidy_work = move || {
        free_caches_at_exit();
        work();
    };
    Builder::new().spawn_scoped(scope, tidy_work).is_ok()
}

/// The threads for short parallel loops, if they could be started. Rayon's global pool would panic if not.
///
/// A forked child inherits the pool without its threads, and would wait for them for ever. It gets none.
pub(crate) fn pool() -> Option<&'static ThreadPool> {
    static OWNER: AtomicU32 = AtomicU32::new(0);
    static POOL: LazyLock<Option<ThreadPool>> = LazyLock::new(|| ThreadPoolBuilder::new().build().ok());
    let process = std::process::id();
    let owner = OWNER.compare_exchange(0, process, SeqCst, SeqCst).err().unwrap_or(process);
    if owner == process { POOL.as_ref() } else { None }
}

//! Ctrl-C: the first asks the work to stop and keep its rows, the second exits at once.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crate::error::{Error, INCOMPLETE, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long work may take to stop by itself after Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(300);

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Starts to catch Ctrl-C, and gives the flag that it sets, for `Options::cancel`.
pub fn catch() -> Arc<AtomicBool> {
    // Without a handler Ctrl-C still ends the program, which is all that could be done about a failure here.
    // The handler needs a thread, and would swallow the signal if it got none.
    if thread::Builder::new().spawn(|| ()).is_ok_and(|probe| probe.join().is_ok()) {
        let _ = ctrlc::set_handler(|| {
            if FLAG.swap(true, Ordering::Relaxed) {
                std::process::exit(INCOMPLETE.into());
            }
        });
    }
    FLAG.clone()
}

/// What work has gathered so far. Hold it only briefly, since the answer to Ctrl-C waits for it.
pub struct Gathered<S>(Mutex<Option<S>>);

impl<S> Gathered<S> {
    pub fn with<T>(&self, action: impl FnOnce(&mut S) -> T) -> T {
        action(self.lock().as_mut().expect("it is taken only after the work, or with the lock held until the exit"))
    }

    fn lock(&self) -> MutexGuard<'_, Option<S>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs `work`, and returns `state` with its result.
///
/// One step of a solve can take minutes. If the work does not heed Ctrl-C in time, another thread hands `state` to
/// `last_words`, which keeps what can be kept, and then ends the program.
pub fn watch<S: Send, T>(
    state: S,
    work: impl FnOnce(&Gathered<S>) -> T,
    last_words: impl FnOnce(S) -> Result<()> + Send,
) -> (S, T) {
    let gathered = &Gathered(Mutex::new(Some(state)));
    let (working, ended) = channel::<()>();
    let watchman = move || {
        let goes_on = |time| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        while goes_on(POLL_INTERVAL) {
            if FLAG.load(Ordering::Relaxed) && goes_on(PATIENCE) {
                let mut state = gathered.lock();
                let error = state.take().and_then(|state| last_words(state).err()).unwrap_or_else(Error::interrupted);
                std::process::exit(error.report().into());
            }
        }
    };
    let result = thread::scope(|scope| {
        // Without that thread, Ctrl-C waits for the step's end.
        let _ = thread::Builder::new().spawn_scoped(scope, watchman);
        let _working = working;
        work(gathered)
    });
    (gathered.lock().take().expect("the program ends if it was taken"), result)
}

/// As [`watch`], for work that leaves nothing to keep. `files` are dropped before an exit, which removes their drafts.
pub fn prepare<S: Send, T>(files: S, work: impl FnOnce() -> Result<T>) -> Result<(S, T)> {
    let (files, result) = watch(files, |_| work(), |_| Ok(()));
    Ok((files, result?))
}

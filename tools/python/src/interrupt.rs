//! Ctrl-C for work that has released the GIL.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Builder, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// Taking the GIL from a busy thread costs 5 ms, so signals are looked at no more often than this.
const INTERVAL: Duration = Duration::from_millis(50);
/// How long work may take to stop by itself after a signal.
const PATIENCE: Duration = Duration::from_millis(300);
/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// Runs Python's signal handlers now and then, and keeps what they raise. On another thread it does nothing.
pub struct Signals {
    thread: ThreadId,
    checked: Instant,
    pub raised: Option<PyErr>,
}

impl Signals {
    pub fn new() -> Self {
        Self { thread: thread::current().id(), checked: Instant::now(), raised: None }
    }

    pub fn poll(&mut self) -> ControlFlow<()> {
        if self.raised.is_none() && self.checked.elapsed() >= INTERVAL {
            if thread::current().id() == self.thread {
                self.raised = Python::try_attach(|py| py.check_signals().err()).flatten();
            }
            self.checked = Instant::now();
        }
        if self.raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Ends solves on other threads, which get no signals.
#[pyclass(frozen, module = "superstiff._native")]
#[derive(Default)]
pub struct Cancel(pub Arc<AtomicBool>);

#[pymethods]
impl Cancel {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// What work has gathered so far, for a caller that may not wait for its end.
#[derive(Default)]
pub struct Gathered<S>(Arc<Mutex<S>>);

impl<S> Gathered<S> {
    pub fn share(&self) -> Self {
        Self(self.0.clone())
    }

    pub fn lock(&self) -> MutexGuard<'_, S> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs work on a thread of its own, and gives its result and what a signal handler raised.
///
/// A signal sets `cancel`. One step of a solve can take minutes, so work that does not end soon after a signal, or after
/// `is_unwanted` turns true, gives no result and is left to end unobserved.
pub fn supervise<T: Send + 'static>(
    py: Python<'_>,
    cancel: &AtomicBool,
    is_unwanted: impl Fn() -> bool + Send,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<(Option<T>, Option<PyErr>)> {
    let (sender, receiver) = channel();
    let job = Gathered(Arc::new(Mutex::new(Some(move || drop(sender.send(work()))))));
    py.detach(move || {
        let shared = job.share();
        if Builder::new().stack_size(STACK_BYTES).spawn(move || run_once(&shared)).is_err() {
            run_once(&job);
        }
        let mut signals = Signals::new();
        let mut outcome = receiver.recv_timeout(INTERVAL);
        while matches!(outcome, Err(RecvTimeoutError::Timeout)) {
            if signals.poll().is_break() || is_unwanted() {
                cancel.store(true, Ordering::Relaxed);
                return Ok((receiver.recv_timeout(PATIENCE).ok(), signals.raised));
            }
            outcome = receiver.recv_timeout(INTERVAL);
        }
        outcome.map(|result| (Some(result), None)).map_err(|_| PyRuntimeError::new_err("the work panicked"))
    })
}

fn run_once(job: &Gathered<Option<impl FnOnce()>>) {
    if let Some(job) = job.lock().take() {
        job();
    }
}

/// Waits for work that cannot be stopped. After a signal it runs to its end unobserved.
pub fn abandonable<T: Send + 'static>(py: Python<'_>, work: impl FnOnce() -> T + Send + 'static) -> PyResult<T> {
    let (result, raised) = supervise(py, &AtomicBool::new(false), || false, work)?;
    raised.map_or_else(|| Ok(result.expect("only a signal ends the wait early")), Err)
}

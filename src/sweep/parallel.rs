//! Runs cases on many threads, and hands their results on in order.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::ops::{ControlFlow, Range};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use crate::threads::try_spawn;

/// Results that may wait behind a slow case, beyond one for each thread. More keep the cores busier, and hold more memory.
const LEAD: usize = 256;
/// Small cases gather for this long. Waking a thread for each would take a tenth of their time.
const NAP: Duration = Duration::from_millis(2);

/// Calls `work` for each of `cases` on `jobs` threads (one for each core by default), and `deliver` with each result,
/// in order and on the calling thread.
///
/// A bounded number of results wait at any time. After `Break` no more cases start, and those under way run to
/// their end: [`Options::cancel`](crate::solve::Options::cancel) cuts them short.
pub fn in_order<T: Send, B>(
    cases: Range<u64>,
    jobs: Option<NonZeroUsize>,
    work: &(dyn Fn(u64) -> T + Sync),
    deliver: &mut dyn FnMut(u64, T) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let jobs = jobs.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let (tickets, queue) = std::sync::mpsc::channel::<(u64, SyncSender<T>)>();
    let queue = Mutex::new(queue);
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
    let worker = || {
        while let Ok((case, result)) = next() {
            let _ = result.send(work(case));
        }
    };
    thread::scope(|scope| {
        // If the system grants fewer threads than were asked for, those that it grants do the work.
        let spawned = cases.clone().take(jobs).take_while(|_| try_spawn(scope, worker)).count();
        if spawned == 0 {
            return cases.into_iter().try_for_each(|case| deliver(case, work(case)));
        }
        let (mut unissued, mut waiting) = (cases.clone(), VecDeque::new());
        let outcome = cases.into_iter().try_for_each(|case| {
            for case in unissued.by_ref().take(spawned + LEAD - waiting.len()) {
                let (result, receiver) = sync_channel(1);
                let _ = tickets.send((case, result));
                waiting.push_back(receiver);
            }
            let wait = |result: Receiver<T>| {
                result.try_recv().ok().or_else(|| {
                    thread::sleep(NAP);
                    result.recv().ok()
                })
            };
            deliver(case, waiting.pop_front().and_then(wait).expect("a case panicked"))
        });
        drop(tickets);
        while next().is_ok() {}
        outcome
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;

    #[test]
    fn results_come_in_order_though_the_first_case_ends_after_others() {
        // Case 0 cannot end until case 5 has begun, which takes a second thread.
        let meeting = Barrier::new(2);
        let work = |case| {
            if case == 0 || case == 5 {
                meeting.wait();
            }
            case * case
        };
        let mut results = Vec::new();
        let outcome: ControlFlow<()> = in_order(0..1000, NonZeroUsize::new(2), &work, &mut |case, result| {
            results.push((case, result));
            ControlFlow::Continue(())
        });
        assert!(outcome.is_continue());
        assert_eq!(results, (0..1000).map(|case| (case, case * case)).collect::<Vec<_>>());
    }

    #[test]
    fn work_stays_a_bounded_way_ahead_and_stops_on_break() {
        let started = AtomicU64::new(0);
        let work = |_| started.fetch_add(1, Ordering::Relaxed);
        let outcome = in_order(0..u64::MAX, NonZeroUsize::new(3), &work, &mut |case, _| ControlFlow::Break(case));
        assert_eq!(outcome, ControlFlow::Break(0));
        assert!(started.into_inner() <= 3 + LEAD as u64);
    }

    #[test]
    #[should_panic = "a case panicked"]
    fn a_panic_in_a_case_is_passed_on_and_does_not_hang() {
        let _: ControlFlow<()> =
            in_order(0..999, None, &|case| assert_ne!(case, 7), &mut |_, ()| ControlFlow::Continue(()));
    }
}

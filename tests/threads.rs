//! Threads leave none of MPFR's memory behind. The count is of the whole process, so this test has one to itself.

use std::ffi::c_void;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};
use std::time::Duration;

use gmp_mpfr_sys::gmp;
use superstiff::model::Model;
use superstiff::solve::solve_digits;

static BLOCKS: AtomicIsize = AtomicIsize::new(0);

extern "C" fn allocate(size: usize) -> *mut c_void {
    BLOCKS.fetch_add(1, SeqCst);
    // SAFETY, here and below: GMP's own functions are these of the C library.
    unsafe { libc::malloc(size) }
}

unsafe extern "C" fn free(block: *mut c_void, _size: usize) {
    BLOCKS.fetch_sub(1, SeqCst);
    unsafe { libc::free(block) }
}

#[test]
fn threads_that_solve_free_their_caches() {
    unsafe { gmp::set_memory_functions(Some(allocate), None, Some(free)) };
    let solve = || {
        let model = Model::parse("y' = -atan(y) \n y(0) = pi").unwrap();
        solve_digits(&model, &[1.into()], 40).unwrap();
        assert!(BLOCKS.load(SeqCst) > 0, "the count misses MPFR");
    };
    // The first solve also fills tables that the process keeps.
    std::thread::spawn(solve).join().unwrap();
    let kept = BLOCKS.load(SeqCst);
    (0..20).for_each(|_| std::thread::spawn(solve).join().unwrap());
    // A solve's own threads may still be ending.
    let is_freed = |_| {
        std::thread::sleep(Duration::from_millis(10));
        BLOCKS.load(SeqCst) <= kept
    };
    assert!((0..3000).any(is_freed), "{} blocks have leaked", BLOCKS.load(SeqCst) - kept);
}

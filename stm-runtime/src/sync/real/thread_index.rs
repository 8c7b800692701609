//! Small numbers for live threads. A finished thread's number is handed out again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use parking_lot::Mutex;

struct Indices {
    issued: usize,
    /// Lowest first, which keeps the locks' slot arrays short.
    returned: BinaryHeap<Reverse<usize>>,
}

static INDICES: Mutex<Indices> = Mutex::new(Indices { issued: 0, returned: BinaryHeap::new() });

struct Lease(usize);

impl Lease {
    fn take() -> Self {
        let mut indices = INDICES.lock();
        let Reverse(index) = indices.returned.pop().unwrap_or_else(|| {
            indices.issued += 1;
            Reverse(indices.issued - 1)
        });
        Self(index)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        INDICES.lock().returned.push(Reverse(self.0));
    }
}

thread_local! {
    static LEASE: Lease = Lease::take();
}

/// This thread's number. A thread that is exiting shares number 0, which costs only speed.
#[inline]
pub(crate) fn thread_index() -> usize {
    LEASE.try_with(|lease| lease.0).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::thread_index;

    #[test]
    fn finished_threads_give_their_numbers_back() {
        let mine = thread_index();
        for _ in 0..1_000 {
            let theirs = std::thread::spawn(thread_index).join().unwrap();
            assert_ne!(theirs, mine);
            assert!(theirs < 100, "number {theirs} was issued with few threads alive");
        }
    }
}

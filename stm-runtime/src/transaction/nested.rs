//! A transaction that starts inside another, and joins it.

use super::thread::Thread;

impl Thread {
    #[inline(never)]
    pub(super) fn begin_nested(&self) {
        self.join();
        self.log().begin_nested();
    }

    #[inline(never)]
    pub(super) fn merge_nested(&self) {
        self.log().merge();
    }

    #[cold]
    pub(super) fn roll_back_nested(&self) {
        let hooks = self.log().roll_back();
        self.drop_later(hooks);
    }
}

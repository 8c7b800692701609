use std::future::ready;
use std::time::Duration;

use stm_runtime::prelude::*;
use stm_runtime::{Retry, guard, wait, wait_async, wait_timeout};
use support::within_deadline;

#[transaction]
fn positive(cell: &TVar<i64>) -> Result<i64, Retry> {
    guard(cell.read() > 0)?;
    Ok(cell.read())
}

#[transaction]
fn later(cell: &TVar<i64>) -> impl Future<Output = i64> {
    let value = cell.read();
    async move { value + ready(1).await }
}

#[test]
fn waiting_around_the_transaction() {
    within_deadline(|| {
        let cell = TVar::new(1);
        assert_eq!(wait(|| positive(&cell)), 1);
        assert_eq!(wait_timeout(Duration::from_secs(1), || positive(&cell)), Ok(1));
        let both = async { wait_async(|| positive(&cell)).await + later(&cell).await };
        let executor = tokio::runtime::Builder::new_current_thread().build().unwrap();
        assert_eq!(executor.block_on(both), 3);
    });
}

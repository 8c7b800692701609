use rayon::prelude::*;
use stm_runtime::prelude::*;
use support::within_deadline;

#[transaction]
fn add(total: &TVar<u64>, amount: u64) {
    total.modify(|total| *total += amount);
}

#[transaction(outermost)]
fn silenced(total: &TVar<u64>, data: &[u64]) {
    total.modify(|total| *total += data.par_iter().sum::<u64>());
}

#[test]
fn rayon_around_transactions_or_in_an_outermost_one() {
    let total = within_deadline(|| {
        let (total, data) = (TVar::new(0), [1, 2, 3]);
        data.par_iter().for_each(|&amount| add(&total, amount));
        silenced(&total, &data);
        total.read()
    });
    assert_eq!(total, 12);
}

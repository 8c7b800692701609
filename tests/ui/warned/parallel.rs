#![deny(deprecated)]
#![expect(dead_code)]

use rayon::prelude::*;
use stm_runtime::prelude::*;

#[transaction]
fn sums(total: &TVar<u64>, data: &[u64]) {
    total.write(data.par_iter().sum());
}

#[transaction(read_only)]
fn joins(total: &TVar<u64>) -> u64 {
    rayon::join(|| 1, || 2).0 + total.read()
}

fn main() {}

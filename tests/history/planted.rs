//! The checker finds a planted anomaly of each kind, and nothing in its sound twin.

use crate::checker::{Anomaly, check};
use crate::record::Op::{Append, Enter, Leave};
use crate::record::{Attempt, Element, History, Key, Op};

const X: Key = 0;
const Y: Key = 1;

fn read(key: Key, list: &[Element]) -> Op {
    Op::Read(key, list.to_vec())
}

fn committed(ops: &[Op]) -> Attempt {
    Attempt { ops: ops.to_vec(), committed: true }
}

fn discarded(ops: &[Op]) -> Attempt {
    Attempt { ops: ops.to_vec(), committed: false }
}

fn anomalies_on_threads(threads: Vec<Vec<Attempt>>, finally: &[&[Element]]) -> Vec<Anomaly> {
    let finally = finally.iter().map(|list| list.to_vec()).collect();
    check(&History { threads, finally }).into_keys().collect()
}

/// Gives each attempt a thread of its own.
fn anomalies(attempts: &[Attempt], finally: &[&[Element]]) -> Vec<Anomaly> {
    anomalies_on_threads(attempts.iter().map(|attempt| vec![attempt.clone()]).collect(), finally)
}

#[test]
fn g0_writers_ordered_both_ways() {
    let writers =
        [committed(&[Append(X, 1), Append(Y, 2)]), committed(&[Append(X, 3), Append(Y, 4)])];
    assert_eq!(anomalies(&writers, &[&[1, 3], &[4, 2]]), [Anomaly::G0]);
    assert_eq!(anomalies(&writers, &[&[1, 3], &[2, 4]]), []);
}

#[test]
fn g1a_a_discarded_append_is_read_or_kept() {
    let reading = |list| [discarded(&[Append(X, 1)]), committed(&[read(X, list)])];
    assert_eq!(anomalies(&reading(&[1]), &[&[]]), [Anomaly::G1a]);
    assert_eq!(anomalies(&reading(&[]), &[&[1]]), [Anomaly::G1a]);
    assert_eq!(anomalies(&reading(&[]), &[&[]]), []);
}

#[test]
fn g1a_an_inner_abort_leaves_its_append() {
    let inner = [Enter, Append(X, 2), Leave { committed: true }];
    let outer =
        [committed(&[&[Append(X, 1), Enter][..], &inner, &[Leave { committed: false }]].concat())];
    assert_eq!(anomalies(&outer, &[&[1, 2]]), [Anomaly::G1a]);
    assert_eq!(anomalies(&outer, &[&[1]]), []);
}

#[test]
fn g1b_half_a_transaction_is_read() {
    let reading = |list| [committed(&[Append(X, 1), Append(X, 2)]), committed(&[read(X, list)])];
    assert_eq!(anomalies(&reading(&[1]), &[&[1, 2]]), [Anomaly::G1b]);
    assert_eq!(anomalies(&reading(&[1, 2]), &[&[1, 2]]), []);
}

#[test]
fn g1c_each_reads_the_other() {
    let reading = |list| {
        [committed(&[Append(X, 1), read(Y, &[2])]), committed(&[Append(Y, 2), read(X, list)])]
    };
    assert_eq!(anomalies(&reading(&[1]), &[&[1], &[2]]), [Anomaly::G1c]);
    assert_eq!(anomalies(&reading(&[]), &[&[1], &[2]]), []);
}

#[test]
fn lost_update_an_append_vanishes() {
    let writers = [committed(&[Append(X, 1)]), committed(&[Append(X, 2)])];
    assert_eq!(anomalies(&writers, &[&[2]]), [Anomaly::LostUpdate]);
    assert_eq!(anomalies(&writers, &[&[2, 1]]), []);
}

#[test]
fn lost_update_two_writers_read_one_version() {
    let reading = |list| {
        [committed(&[read(X, &[]), Append(X, 1)]), committed(&[read(X, list), Append(X, 2)])]
    };
    assert_eq!(anomalies(&reading(&[]), &[&[1, 2]]), [Anomaly::LostUpdate, Anomaly::GSingle]);
    assert_eq!(anomalies(&reading(&[1]), &[&[1, 2]]), []);
}

#[test]
fn g_single_a_torn_snapshot_even_if_discarded() {
    for reader in [committed, discarded] {
        let reading = |list| {
            [committed(&[Append(X, 1), Append(Y, 2)]), reader(&[read(X, list), read(Y, &[2])])]
        };
        assert_eq!(anomalies(&reading(&[]), &[&[1], &[2]]), [Anomaly::GSingle]);
        assert_eq!(anomalies(&reading(&[1]), &[&[1], &[2]]), []);
    }
}

#[test]
fn g_single_a_thread_misses_its_own_commit() {
    let attempts = [committed(&[Append(X, 1)]), committed(&[read(X, &[])])];
    assert_eq!(anomalies_on_threads(vec![attempts.to_vec()], &[&[1]]), [Anomaly::GSingle]);
    assert_eq!(anomalies(&attempts, &[&[1]]), []);
}

#[test]
fn g_nonadjacent_a_long_fork() {
    let reading = |list| {
        [
            committed(&[Append(X, 1)]),
            committed(&[Append(Y, 2)]),
            committed(&[read(X, &[1]), read(Y, &[])]),
            committed(&[read(X, list), read(Y, &[2])]),
        ]
    };
    assert_eq!(anomalies(&reading(&[]), &[&[1], &[2]]), [Anomaly::GNonadjacent]);
    assert_eq!(anomalies(&reading(&[1]), &[&[1], &[2]]), []);
}

#[test]
fn write_skew_each_misses_the_other() {
    let reading = |list| {
        [committed(&[read(X, &[]), Append(Y, 1)]), committed(&[read(Y, list), Append(X, 2)])]
    };
    assert_eq!(anomalies(&reading(&[]), &[&[2], &[1]]), [Anomaly::WriteSkew]);
    assert_eq!(anomalies(&reading(&[1]), &[&[2], &[1]]), []);
}

#[test]
fn internal_an_attempt_contradicts_itself() {
    let after_own_append = |list| [committed(&[Append(X, 1), read(X, list)])];
    assert_eq!(anomalies(&after_own_append(&[]), &[&[1]]), [Anomaly::Internal]);
    assert_eq!(anomalies(&after_own_append(&[1]), &[&[1]]), []);

    let rereading = |list| [committed(&[Append(X, 1)]), committed(&[read(X, &[]), read(X, list)])];
    assert_eq!(anomalies(&rereading(&[1]), &[&[1]]), [Anomaly::Internal]);
    assert_eq!(anomalies(&rereading(&[]), &[&[1]]), []);
}

#[test]
fn corrupt_a_list_that_nobody_wrote() {
    let reading = |list| {
        [committed(&[Append(X, 1)]), committed(&[Append(X, 2)]), committed(&[read(X, list)])]
    };
    assert_eq!(anomalies(&reading(&[2]), &[&[1, 2]]), [Anomaly::Corrupt]);
    assert_eq!(anomalies(&reading(&[7]), &[&[1, 2]]), [Anomaly::Corrupt]);
    assert_eq!(anomalies(&reading(&[1]), &[&[1, 2, 2]]), [Anomaly::Corrupt]);
    assert_eq!(anomalies(&reading(&[1]), &[&[1, 2]]), []);
}

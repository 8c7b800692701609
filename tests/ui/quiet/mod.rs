#![deny(warnings)]

mod late_reads;
mod lost_changes;
mod parallel;
mod reruns;

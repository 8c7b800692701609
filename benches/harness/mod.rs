//! What `throughput` and `collections` share: the command line, the threads and the tables.

mod options;
mod race;
mod random;
mod table;

pub use options::Options;
pub use race::{Limit, race, rate, tally};
pub use random::XorShift;
pub use table::{Contender, Row, Table, figure, quantile};

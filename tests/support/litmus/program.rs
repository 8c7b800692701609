//! Small concurrent programs, and their notation.
//!
//! `||` separates threads and `;` steps. `[..]` is a transaction, and anything else is a plain
//! release or acquire access. `a=x` reads location `x` into register `a`, and `x:=1` writes.
//! Every location starts at 0.

use std::collections::BTreeMap;
use std::fmt;

use itertools::Itertools;

/// The names of the locations, by index.
pub(super) const LOCATIONS: [&str; 3] = ["x", "y", "z"];

/// One read or write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// `a=x`
    Read {
        /// Where the value goes. No two reads of a program share a register.
        register: char,
        /// The index of the location.
        location: usize,
    },
    /// `x:=1`
    Write {
        /// The index of the location.
        location: usize,
        /// What is stored.
        value: u64,
    },
}

/// What a thread does next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// An access outside any transaction.
    Plain(Access),
    /// A transaction.
    Transaction(Vec<Access>),
}

/// Threads of straight-line code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    /// Each thread's steps, in program order.
    pub threads: Vec<Vec<Step>>,
}

/// The value that each read returned.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Registers(pub BTreeMap<char, u64>);

/// Everything that one run of a program shows.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    /// What the reads returned.
    pub registers: Registers,
    /// Each location's value once every thread has finished, which shows the order of blind writes.
    pub memory: Vec<u64>,
}

impl Access {
    /// The index of the location accessed.
    pub fn location(self) -> usize {
        match self {
            Self::Read { location, .. } | Self::Write { location, .. } => location,
        }
    }

    /// Whether this is a write.
    pub fn is_write(self) -> bool {
        matches!(self, Self::Write { .. })
    }

    fn parse(text: &str) -> Option<Self> {
        let location = |name| LOCATIONS.iter().position(|&known| known == name);
        let text = text.trim();
        if let Some((name, value)) = text.split_once(":=") {
            return Some(Self::Write { location: location(name)?, value: value.parse().ok()? });
        }
        let (register, name) = text.split_once('=')?;
        Some(Self::Read { register: register.parse().ok()?, location: location(name)? })
    }
}

impl Step {
    /// The step's accesses, in program order.
    pub fn accesses(&self) -> &[Access] {
        match self {
            Self::Plain(access) => std::slice::from_ref(access),
            Self::Transaction(accesses) => accesses,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        match text.trim().strip_prefix('[') {
            Some(rest) => {
                let accesses = rest.strip_suffix(']')?.split(',').map(Access::parse);
                accesses.collect::<Option<_>>().map(Self::Transaction)
            }
            None => Access::parse(text).map(Self::Plain),
        }
    }
}

impl Program {
    /// Reads a program such as `x:=1; y:=1 || [a=y, b=x]`, and panics if it is malformed.
    pub fn parse(text: &str) -> Self {
        let step = |text| Step::parse(text).unwrap_or_else(|| panic!("`{text}` is not a step"));
        let threads = text.split("||").map(|thread| thread.split(';').map(step).collect());
        Self { threads: threads.collect() }
    }

    /// How many locations a run needs.
    pub fn locations(&self) -> usize {
        let accesses = self.steps().flat_map(Step::accesses);
        accesses.map(|access| access.location() + 1).max().unwrap_or(0)
    }

    /// Whether any access outside a transaction touches `location`.
    pub fn has_plain_access_to(&self, location: usize) -> bool {
        self.steps()
            .any(|step| matches!(step, Step::Plain(access) if access.location() == location))
    }

    /// Whether every access is inside a transaction.
    pub fn is_transactional(&self) -> bool {
        self.steps().all(|step| matches!(step, Step::Transaction(_)))
    }

    /// The steps of all the threads.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.threads.iter().flatten()
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Read { register, location } => write!(f, "{register}={}", LOCATIONS[location]),
            Self::Write { location, value } => write!(f, "{}:={value}", LOCATIONS[location]),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain(access) => access.fmt(f),
            Self::Transaction(accesses) => write!(f, "[{}]", accesses.iter().format(", ")),
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.threads.iter().map(|steps| steps.iter().format("; ")).format(" || ").fmt(f)
    }
}

impl fmt::Display for Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.iter().map(|(register, value)| format!("{register}={value}")).join(" "))
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let memory = LOCATIONS.iter().zip(&self.memory);
        let memory = memory.map(|(name, value)| format!("{name}={value}")).join(" ");
        write!(f, "{} (finally {memory})", self.registers)
    }
}

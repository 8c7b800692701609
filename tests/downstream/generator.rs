//! Writes random transaction bodies.
//!
//! A body has the parameters of [`PARAMETERS`] and a running checksum `sum`, which it returns.

use fastrand::Rng;

/// `Cell` is a `TVar<i64>` or the model's stand-in.
pub const PARAMETERS: &str = "(a: &Cell, b: &Cell, pair: &Pair<Cell>, row: &[Cell], i: usize, mut \
    n: i64) -> Result<i64, i64>";

pub struct Generator {
    random: Rng,
    /// Uses only what is inferred to be eager.
    tame: bool,
    /// The variables that name cells.
    cells: Vec<&'static str>,
    depth: u32,
    /// Inside a loop that a `break` may leave.
    can_break: bool,
}

pub fn body(seed: u64, tame: bool) -> String {
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        tame,
        cells: vec!["a", "b"],
        depth: 0,
        can_break: false,
    };
    let (check, statements) = (generator.condition(), generator.statements(4));
    format!(
        "{{ let mut sum = n; if {check} && n == 0 {{ return Err(sum); }} {statements} Ok(sum + n) \
         }}"
    )
}

impl Generator {
    /// Picks among the first `tame` cases, or all `wild`.
    fn case(&mut self, tame: u32, wild: u32) -> u32 {
        self.random.u32(..if self.tame { tame } else { wild })
    }

    fn cell(&mut self) -> String {
        match self.case(12, 14) {
            0 => "pair.left".into(),
            1 => "(*pair).right".into(),
            2 => "row[i]".into(),
            3 => format!("row[{}]", self.random.usize(..3)),
            4 => format!("(*if n > 1 {{ &pair.left }} else {{ {} }})", self.variable()),
            5 => format!("row[(i * 2 + {}) % row.len()]", self.random.usize(..3)),
            6 => "(*row.get(i).unwrap())".into(),
            12 => format!("row[position({}.read())]", self.variable()),
            13 => format!("row[{}.read().rem_euclid(3) as usize]", self.variable()),
            _ => self.variable().into(),
        }
    }

    fn variable(&mut self) -> &'static str {
        self.cells[self.random.usize(..self.cells.len())]
    }

    fn value(&mut self) -> String {
        match self.random.u8(..7) {
            0 => self.random.i64(0..9).to_string(),
            1 => "(sum + n) % 10".into(),
            2 => format!("{}.with(|v| v + 1)", self.cell()),
            3 => format!("{}.ensure()", self.cell()),
            4 => "row.iter().map(|c| c.read()).sum::<i64>() % 10".into(),
            _ => format!("{}.read()", self.cell()),
        }
    }

    fn condition(&mut self) -> String {
        format!("{} % {} == 0", self.value(), self.random.u8(2..4))
    }

    fn statements(&mut self, most: u32) -> String {
        let known = self.cells.len();
        self.depth += 1;
        let statements: String =
            (0..self.random.u32(most / 2..=most)).map(|_| self.statement()).collect();
        self.depth -= 1;
        self.cells.truncate(known);
        statements
    }

    fn statement(&mut self) -> String {
        if self.depth < 3 && self.random.u8(..3) == 0 { self.compound() } else { self.simple() }
    }

    fn simple(&mut self) -> String {
        match self.case(11, 13) {
            0 | 1 => format!("{}.write({});", self.cell(), self.value()),
            2 => format!("{}.modify(|v| *v = (*v * 2 + {}) % 100);", self.cell(), self.value()),
            3 => format!("sum += {}.replace({});", self.cell(), self.value()),
            4 => format!("sum = (sum * 3 + {}) % 1000; n += 1;", self.value()),
            5 | 6 => {
                let (cell, name) = (self.cell(), ["a", "b", "c"][self.random.usize(..3)]);
                self.cells.push(name);
                let borrow = if cell.len() == 1 { "" } else { "&" };
                format!("let {name} = {borrow}{cell};")
            }
            7 => "let (a, b) = (b, a);".into(),
            8 if self.can_break => format!("if {} {{ break; }}", self.condition()),
            8 => format!("let i = {};", self.random.usize(..3)),
            9 => format!("if {} {{ return Err(sum); }}", self.condition()),
            10 => format!("sum += check({})?;", self.value()),
            11 => format!("if {} {{ return Ok(-sum); }}", self.condition()),
            _ => format!("let i = position({});", self.value()),
        }
    }

    fn compound(&mut self) -> String {
        match self.random.u8(..5) {
            0 => format!(
                "if {} {{ {} }} else {{ {} }}",
                self.condition(),
                self.statements(2),
                self.statements(2)
            ),
            1 if self.depth == 1 => {
                format!("if {} {{ {} return Ok(sum); }}", self.condition(), self.statements(2))
            }
            1 => format!(
                "match {} {{ 0..4 => {{ {} }} _ => {{}} }}",
                self.value(),
                self.statements(2)
            ),
            2 => self.repeated("for _ in 0..2", None, true),
            3 => self.repeated("for a in row", Some("a"), !self.tame),
            _ => self.repeated("for c in [b, &pair.left]", Some("c"), !self.tame),
        }
    }

    fn repeated(
        &mut self,
        header: &str,
        variable: Option<&'static str>,
        can_break: bool,
    ) -> String {
        let (known, outer) = (self.cells.len(), std::mem::replace(&mut self.can_break, can_break));
        self.cells.extend(variable);
        let statements = self.statements(2);
        self.cells.truncate(known);
        self.can_break = outer;
        format!("{header} {{ {statements} }}")
    }
}

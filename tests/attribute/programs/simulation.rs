//! Animals that graze on a grid.

use stm_runtime::collections::TArray;
use stm_runtime::prelude::*;
use tracing::debug;

use super::{Census, run};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Pos {
    x: usize,
    y: usize,
}

impl Pos {
    fn new(x: usize, y: usize) -> Self {
        Self { x, y }
    }

    fn distance(self, other: Self) -> usize {
        self.x.abs_diff(other.x) + self.y.abs_diff(other.y)
    }
}

#[derive(Default)]
struct Animal {
    position: TVar<Pos>,
    energy: TVar<u32>,
}

#[derive(Debug, PartialEq)]
enum Blocked {
    NoSuchAnimal,
    Occupied(Pos),
    Exhausted,
}

struct World {
    width: usize,
    grass: TArray<u32>,
    occupant: Vec<TVar<Option<usize>>>,
    animals: Vec<Animal>,
    herds: Vec<Vec<usize>>,
    tick: TVar<u64>,
}

fn growth(height: u32, tick: u64) -> u32 {
    (height + 1 + u32::from(tick.is_multiple_of(2))).min(9)
}

impl World {
    fn index(&self, at: Pos) -> usize {
        at.y * self.width + at.x
    }

    #[transaction]
    fn sow(&self, x: usize, y: usize, height: u32) {
        self.grass[y * self.width + x].write(height);
    }

    #[transaction]
    fn height(&self, at: Pos) -> Option<u32> {
        Some(self.grass.get(at.y * self.width + at.x)?.read())
    }

    #[transaction]
    fn advance(&self) -> u64 {
        let tick = self.tick.replace(self.tick.read() + 1);
        for cell in &self.grass {
            cell.modify(|height| *height = growth(*height, tick));
        }
        tick
    }

    #[transaction]
    fn spawn_animal(&self, id: usize, x: usize, y: usize) -> Result<(), Blocked> {
        let animal = self.animals.get(id).ok_or(Blocked::NoSuchAnimal)?;
        animal.position.write(Pos::new(x, y));
        animal.energy.write(10);
        match self.occupant[y * self.width + x].replace(Some(id)) {
            Some(_) => Err(Blocked::Occupied(Pos::new(x, y))),
            None => Ok(()),
        }
    }

    #[transaction]
    fn walk(&self, id: usize, from: Pos, to: Pos) -> Result<(), Blocked> {
        self.occupant[from.y * self.width + from.x].write(None);
        let target = &self.occupant[to.y * self.width + to.x];
        if target.read().is_some() {
            return Err(Blocked::Occupied(to));
        }
        target.write(Some(id));
        let animal = &self.animals[id];
        let cost = from.distance(to) as u32;
        animal.energy.write(animal.energy.read().checked_sub(cost).ok_or(Blocked::Exhausted)?);
        animal.position.write(to);
        Ok(())
    }

    #[transaction]
    fn graze(&self, id: usize) -> u32 {
        let animal = &self.animals[id];
        let eaten = self.grass[self.index(animal.position.read())].replace(0);
        animal.energy.modify(|energy| *energy += eaten);
        eaten
    }

    #[transaction]
    fn spread(&self, i: usize) {
        let share = self.grass[i].read() / 3;
        if i > 0 {
            self.grass[i - 1].modify(|height| *height += share);
        }
        if i + 1 < self.grass.len() {
            self.grass[i + 1].modify(|height| *height += share);
        }
    }

    #[transaction]
    fn blow_seeds(&self, from: usize, wind: usize) {
        let seeds = self.grass[from].read().isqrt();
        self.grass[(from + wind) % self.grass.len()].modify(|height| *height += seeds);
    }

    #[transaction]
    fn feed_herd(&self, herd: usize, ration: u32) {
        for &id in &self.herds[herd] {
            self.animals[id].energy.modify(|energy| *energy += ration);
        }
        debug!(herd, ration, "fed");
    }

    #[transaction]
    fn mow_row(&self, y: usize) -> u32 {
        (0..self.width).map(|x| self.grass[y * self.width + x].replace(0)).sum()
    }

    #[transaction]
    fn fight(&self, pair: &[usize]) -> usize {
        let (first, second) = (&self.animals[pair[0]], &self.animals[pair[1]]);
        let damage = first.energy.read().min(second.energy.read()).div_ceil(2);
        first.energy.modify(|energy| *energy -= damage);
        second.energy.modify(|energy| *energy -= damage);
        if first.energy.read() >= second.energy.read() { pair[0] } else { pair[1] }
    }

    #[transaction]
    fn nearest(&self, to: Pos) -> Option<usize> {
        let distances = self.animals.iter().map(|animal| animal.position.read().distance(to));
        distances.enumerate().min_by_key(|&(_, distance)| distance).map(|(id, _)| id)
    }

    #[transaction]
    fn median_energy(&self) -> u32 {
        let mut energies: Vec<_> = self.animals.iter().map(|animal| animal.energy.read()).collect();
        let middle = energies.len() / 2;
        *energies.select_nth_unstable(middle).1
    }
}

pub fn simulate(census: &mut Census) {
    let world = World {
        width: 3,
        grass: TArray::from_fn(6, |_| 0),
        occupant: (0..6).map(|_| TVar::default()).collect(),
        animals: (0..2).map(|_| Animal::default()).collect(),
        herds: vec![vec![1]],
        tick: TVar::default(),
    };
    run!(census, world.sow(0, 0, 7));
    assert_eq!(run!(census, world.advance()), 0);
    run!(census, world.spread(0));
    run!(census, world.blow_seeds(0, 8));
    assert_eq!(world.grass.to_vec(), [9, 5, 5, 2, 2, 2]);
    let heights = [Pos::new(1, 0), Pos::new(0, 2)].map(|at| run!(census, world.height(at)));
    assert_eq!(heights, [Some(5), None]);

    run!(census, world.spawn_animal(0, 2, 1)).unwrap();
    assert_eq!(run!(census, world.spawn_animal(1, 2, 1)), Err(Blocked::Occupied(Pos::new(2, 1))));
    run!(census, world.spawn_animal(1, 1, 1)).unwrap();
    run!(census, world.walk(0, Pos::new(2, 1), Pos::new(0, 0))).unwrap();
    assert_eq!(run!(census, world.graze(0)), 9);
    run!(census, world.feed_herd(0, 2));
    assert_eq!(run!(census, world.mow_row(1)), 6);
    assert_eq!(run!(census, world.fight(&[1, 0])), 0);
    assert_eq!(run!(census, world.nearest(Pos::new(2, 1))), Some(1));
    assert_eq!(run!(census, world.median_energy()), 10);
}

//! Cells that are looked up, or whose index is computed.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use stm_runtime::prelude::*;

use crate::observe::{aborted, cells, eagerly, lazily, values};

#[test]
fn every_way_to_unwrap_a_lookup() {
    #[transaction]
    fn bump(row: &[TVar<i64>], i: usize) -> Result<i64, &'static str> {
        row.get(i).ok_or("missing")?.modify(|value| *value += 1);
        if let Some(cell) = row.get(i + 1) {
            cell.modify(|value| *value += 1);
        }
        let (Some(third), Some(fourth)) = (row.get(i + 2), row.get(i + 3)) else {
            return Err("short");
        };
        third.write(fourth.replace(1) + 1);
        row.get(i + 4).map(|cell| cell.replace(1)).ok_or("short")?;
        Ok(row.get(i + 5).expect("six cells").replace(1))
    }
    let row = cells([0; 6]);
    assert_eq!(aborted(|| bump(&row, 6)), Err("missing"));
    assert_eq!(aborted(|| bump(&row, 3)), Err("short"));
    assert_eq!((eagerly(|| bump(&row, 0)), values(&row)), (Ok(0), vec![1; 6]));
}

#[test]
fn standard_maps() {
    #[transaction]
    fn sweep(
        named: &Arc<HashMap<String, TVar<i64>>>,
        numbered: &BTreeMap<u8, (TVar<i64>,)>,
        name: &str,
        number: u8,
    ) -> Option<i64> {
        let total = numbered.values().map(|entry| entry.0.replace(0)).sum();
        named["house"].write(total);
        numbered[&number].0.write(1);
        Some(named.get(name)?.replace(2))
    }
    let all @ [a, b, c, d] = &cells([0, 7, 3, 4]);
    let named = Arc::new([("house".into(), a.clone()), ("ada".into(), b.clone())].into());
    let numbered = [(1, (c.clone(),)), (2, (d.clone(),))].into();
    assert_eq!(eagerly(|| sweep(&named, &numbered, "ada", 2)), Some(7));
    assert_eq!(values(all), [7, 2, 0, 1]);
    assert_eq!(eagerly(|| sweep(&named, &numbered, "bo", 2)), None);
}

#[test]
fn a_missing_key_behind_a_check_stays_safe() {
    #[transaction]
    fn clear(map: &HashMap<u8, TVar<i64>>, key: u8) -> i64 {
        if map.contains_key(&key) { map[&key].replace(0) } else { -1 }
    }
    let map = HashMap::from([(1, TVar::new(5))]);
    assert_eq!([0, 1].map(|key| eagerly(|| clear(&map, key))), [-1, 5]);
}

/// Checks that an index, where `$guard` lets the body get to it, is declared for a write.
macro_rules! computes {
    ($type:ty, |$a:ident, $b:ident| $index:expr, if $guard:expr) => {{
        #[transaction]
        fn mark(row: &[TVar<i64>], $a: $type, $b: $type) -> Option<usize> {
            if $guard && ($index as usize) < row.len() {
                row[$index as usize].write(1);
                return Some($index as usize);
            }
            None
        }
        let operands = [<$type>::MIN, <$type>::MAX, <$type>::MAX - 1, 0, 1, 2, 3, 7];
        let mut marked = 0;
        for (a, b) in operands.into_iter().flat_map(|a| operands.map(|b| (a, b))) {
            let row = cells([0; 8]);
            let position = eagerly(|| mark(&row, a, b));
            assert_eq!(values(&row).iter().position(|&value| value == 1), position);
            marked += usize::from(position.is_some());
        }
        assert!(marked > 0);
    }};
}

#[test]
fn arithmetic_is_exact_and_silent_where_the_body_does_not_get_to_it() {
    computes!(usize, |a, b| a + b, if a.checked_add(b).is_some());
    computes!(u64, |a, b| a * b, if a.checked_mul(b).is_some());
    computes!(u8, |a, b| a - b, if a >= b);
    computes!(i64, |a, b| a / b, if a.checked_div(b).is_some());
    computes!(i8, |a, b| a % b, if a.checked_rem(b).is_some());
    computes!(i32, |a, b| a.rem_euclid(b), if a.checked_rem(b).is_some());
    computes!(u32, |a, b| (a << b) ^ (1 << b) | 1, if b < 32);
    computes!(i16, |a, b| (a >> b) & 7, if (0..16).contains(&b));
    computes!(u64, |a, b| a.wrapping_mul(b).wrapping_add(3).wrapping_sub(b), if true);
    computes!(i8, |a, b| a.saturating_sub(b).max(b).min(7), if true);
    computes!(usize, |a, b| a.saturating_sub(b) as u8, if true);
}

#[test]
fn an_index_from_a_plain_container() {
    struct Routes {
        stops: VecDeque<u8>,
        by_name: HashMap<String, usize>,
    }
    #[transaction]
    fn visit(row: &[TVar<i64>], routes: &Routes, name: &str, more: &[usize]) -> Option<()> {
        for &stop in &routes.stops {
            row[stop as usize].write(1);
        }
        row[*routes.by_name.get(name)?].write(2);
        more.iter().for_each(|i| row[i + 1].write(3));
        row[more[0]].write(4);
        Some(())
    }
    let routes = Routes { stops: [0, 1].into(), by_name: [("depot".into(), 2)].into() };
    let row = cells([0; 5]);
    assert_eq!(eagerly(|| visit(&row, &routes, "depot", &[3])), Some(()));
    assert_eq!(values(&row), [1, 1, 2, 4, 3]);
}

#[test]
fn an_index_from_another_container_keeps_its_type() {
    struct Picks {
        set: std::collections::BTreeSet<usize>,
    }
    #[transaction]
    fn total(row: &[TVar<i64>], picks: &Picks) -> i64 {
        picks.set.iter().map(|&i| row[i].read()).sum()
    }
    let row = cells([1, 2, 4]);
    assert_eq!(lazily(|| total(&row, &Picks { set: [0, 2].into() })), 5);
}

#[test]
fn an_index_in_a_packed_struct_or_an_enum() {
    #[repr(C, packed)]
    struct Header(u8, u32, usize);
    #[derive(Clone)]
    enum Slot {
        Third = 2,
    }
    #[transaction]
    fn packed(row: &[TVar<i64>], header: &Header) {
        row[header.1 as usize + header.0 as usize].write(row[header.2].read());
    }
    #[transaction]
    fn moved(row: &[TVar<i64>], slot: Slot) {
        row[slot as usize].write(9);
    }
    let row = cells([5, 0, 0]);
    eagerly(|| packed(&row, &Header(0, 1, 0)));
    lazily(|| moved(&row, Slot::Third));
    assert_eq!(values(&row), [5, 5, 9]);
}

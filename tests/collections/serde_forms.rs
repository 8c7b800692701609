//! The `serde` feature. The forms are a stored format, so a fixture here must never change.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_test::{Token, assert_ser_tokens};
use stm_runtime::collections::{TArray, TCounter, TMap, TOrdMap, TQueue, TVec};
use stm_runtime::prelude::*;
use stm_runtime::snapshot;
use support::{on_threads, within_deadline};

const FIXTURE: &str = include_str!("fixtures/forms.json");

#[derive(Debug, Serialize, Deserialize)]
struct Forms {
    cell: TVar<String>,
    nested: TVar<Vec<TVar<Option<u8>>>>,
    array: TArray<u8>,
    vec: TVec<String>,
    queue: TQueue<u8>,
    map: TMap<String, bool>,
    ordered: TOrdMap<u8, String>,
    counter: TCounter,
}

fn forms() -> Forms {
    let forms = Forms {
        cell: TVar::new("plain".into()),
        nested: TVar::new(vec![TVar::new(None), TVar::new(Some(7))]),
        array: [1, 2].into_iter().collect(),
        vec: ["a", "b", "popped"].map(String::from).into_iter().collect(),
        queue: TQueue::bounded(2),
        map: TMap::from_iter([("only".into(), true)]),
        ordered: TOrdMap::from_iter([(10, "ten".into()), (2, "two".into())]),
        counter: TCounter::new(1),
    };
    forms.vec.pop();
    forms.counter.add(-4);
    // The ring wraps round.
    [1, 2].into_iter().try_for_each(|item| forms.queue.push(item)).unwrap();
    forms.queue.pop().and_then(|_| forms.queue.push(3)).unwrap();
    forms
}

#[test]
fn the_fixture_is_what_is_written_and_can_be_read() {
    assert_eq!(serde_json::to_string_pretty(&forms()).unwrap(), FIXTURE.trim_end());
    let read: Forms = serde_json::from_str(FIXTURE).unwrap();
    assert_eq!(format!("{read:?}"), format!("{:?}", forms()));
    assert_eq!(read.queue.push(4), Ok(()), "a queue comes back without its bound");
}

/// JSON does not show lengths, widths or wrappers, which a binary format stores.
#[test]
fn each_form_has_its_length_and_no_wrapper() {
    let Forms { cell, array, queue, map, counter, .. } = forms();
    let sequence =
        |[a, b]: [u8; 2]| [Token::Seq { len: Some(2) }, Token::U8(a), Token::U8(b), Token::SeqEnd];
    assert_ser_tokens(&cell, &[Token::Str("plain")]);
    assert_ser_tokens(&array, &sequence([1, 2]));
    assert_ser_tokens(&queue, &sequence([2, 3]));
    assert_ser_tokens(&TVec::from_iter([4_u8, 5]), &sequence([4, 5]));
    let pair = [Token::Map { len: Some(1) }, Token::Str("only"), Token::Bool(true), Token::MapEnd];
    assert_ser_tokens(&map, &pair);
    assert_ser_tokens(&TOrdMap::from_iter(map.to_vec()), &pair);
    assert_ser_tokens(&counter, &[Token::I64(-3)]);
}

fn convert<T: DeserializeOwned>(value: &impl Serialize) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

#[test]
fn large_collections_have_the_forms_of_std_s() {
    let pairs = BTreeMap::from_iter((0..2_000).map(|key| (key, key + 1)));
    assert_eq!(convert::<BTreeMap<u32, u32>>(&convert::<TMap<u32, u32>>(&pairs)), pairs);
    assert_eq!(convert::<BTreeMap<u32, u32>>(&convert::<TOrdMap<u32, u32>>(&pairs)), pairs);
    let items = Vec::from_iter(0..2_000);
    assert_eq!(convert::<Vec<u32>>(&convert::<TVec<u32>>(&items)), items);
    assert_eq!(convert::<Vec<u32>>(&convert::<TQueue<u32>>(&items)), items);
    assert_eq!(convert::<Vec<u32>>(&convert::<TArray<u32>>(&items)), items);
}

#[test]
fn of_equal_keys_the_last_one_counts() {
    let text = r#"{"1": 1, "2": 2, "1": 3}"#;
    let hashed: TMap<u8, u8> = serde_json::from_str(text).unwrap();
    let ordered: TOrdMap<u8, u8> = serde_json::from_str(text).unwrap();
    assert_eq!((hashed.len(), hashed.get(&1)), (2, Some(3)));
    assert_eq!((ordered.len(), ordered.get(&1)), (2, Some(3)));
}

#[test]
fn malformed_input_gets_an_error() {
    fn error<T: DeserializeOwned>(text: &str) -> String {
        serde_json::from_str::<T>(text).err().expect("it is refused").to_string()
    }

    for end in 0..FIXTURE.trim_end().len() {
        assert!(serde_json::from_str::<Forms>(&FIXTURE[..end]).is_err());
    }
    assert!(error::<TVec<u8>>("{}").contains("expected a sequence"));
    assert!(error::<TQueue<u8>>("[1, 256]").contains("expected u8"));
    assert!(error::<TMap<u8, u8>>("[]").contains("expected a map"));
    assert!(error::<TOrdMap<u8, u8>>(r#"{"1": null}"#).contains("expected u8"));
    assert!(error::<TCounter>("9223372036854775808").contains("expected i64"));
}

#[test]
fn a_failed_write_returns_its_error() {
    let (map, vec) = (TOrdMap::from_iter([(1, 1)]), TVec::from_iter([1, 2, 3]));
    assert!(serde_json::to_writer(&mut [0; 4][..], &map).unwrap_err().is_io());
    assert!(serde_json::to_writer(&mut [0; 4][..], &vec).unwrap_err().is_io());
    let error = serde_json::to_string(&TMap::from_iter([((1, 2), 3)])).unwrap_err();
    assert!(error.to_string().contains("key must be a string"));
}

#[test]
fn a_cycle_is_an_error_and_debug_ends_on_it() {
    #[derive(Clone, Debug, Serialize)]
    enum Link {
        End,
        Cell(TVar<Link>),
        Array(TArray<Link>),
        Vec(TVec<Link>),
        Queue(TQueue<Link>),
        Map(TMap<u8, Link>),
        Ordered(TOrdMap<u8, Link>),
    }

    let (cell, array) = (TVar::new(Link::End), TArray::from(vec![Link::End]));
    let (vec, queue, map, ordered) = (TVec::new(), TQueue::new(), TMap::new(), TOrdMap::new());
    let links = [
        Link::Cell(cell.clone()),
        Link::Array(array.clone()),
        Link::Vec(vec.clone()),
        Link::Queue(queue.clone()),
        Link::Map(map.clone()),
        Link::Ordered(ordered.clone()),
    ];
    assert!(serde_json::to_string(&(&links, &links)).is_ok(), "sharing is no cycle");
    // Aborted, so that nothing leaks.
    _ = try_atomically(|| {
        let [a, b, c, d, e, f] = links.clone();
        _ = (cell.write(a), array[0].write(b), vec.push(c), queue.push(d));
        _ = (map.insert(0, e), ordered.insert(0, f));
        for link in &links {
            assert!(serde_json::to_string(link).unwrap_err().to_string().contains("cycle"));
            assert!(format!("{link:?}").contains(".."), "{link:?}");
        }
        Err::<(), ()>(())
    });
}

#[test]
fn a_checkpoint_beside_writers_is_of_one_moment() {
    type State = (TMap<u32, u32>, TOrdMap<u32, u32>, TVec<TVar<u32>>, TCounter);

    within_deadline(|| {
        let state = State::default();
        let (hashed, ordered, cells, count) = &state;
        (0..50).for_each(|_| cells.push(TVar::new(0)));
        on_threads(2, |me| {
            for step in 0..[1_000, 60][me] {
                if me == 0 {
                    atomically(|| {
                        _ = (hashed.insert(step, 0), ordered.insert(step, 0), count.add(1));
                        cells.fold((), |(), cell| cell.write(step + 1));
                    });
                    continue;
                }
                // One value needs no snapshot round it, even if it holds other cells.
                let alone: Vec<u32> = convert(cells);
                assert!(alone.iter().all(|&value| value == alone[0]), "{alone:?}");
                let copy: State = snapshot(|| convert(&state));
                let lens = [copy.0.len(), copy.1.len(), copy.2.get(49).unwrap().read() as usize];
                assert_eq!(lens, [copy.3.read() as usize; 3]);
            }
        });
    });
}

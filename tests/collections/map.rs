//! `TMap`. Colliding hashes are tested in `composition`.

#[path = "either_map.rs"]
mod like_either_map;

use stm_runtime::collections::TMap as Map;

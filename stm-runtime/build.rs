//! Refuses a target that the runtime cannot work on. Cargo also needs a build script to accept the
//! manifest's `links`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // A `compile_error!` would be lost among rustc's own errors about the missing types.
    let widths = std::env::var("CARGO_CFG_TARGET_HAS_ATOMIC").unwrap_or_default();
    if !widths.split(',').any(|width| width == "64") {
        println!("cargo::error=stm-runtime needs 64-bit atomics, which this target does not have");
    }
}

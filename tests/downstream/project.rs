//! A one-file cargo project that depends on the runtime.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const WORKSPACE: &str = env!("CARGO_MANIFEST_DIR");

pub struct Project {
    name: String,
}

/// All projects share one target directory, so the runtime is built once.
fn scratch() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("downstream")
}

impl Project {
    /// `alias` is the name under which it depends on the runtime.
    pub fn new(name: &str, edition: &str, alias: &str, source: &str) -> Self {
        let (root, runtime) = (scratch().join(name), Path::new(WORKSPACE).join("stm-runtime"));
        let manifest = format!(
            "[workspace]\n\
             [package]\nname = {name:?}\nedition = {edition:?}\n\
             [dependencies]\n{alias} = {{ package = \"stm-runtime\", path = {runtime:?} }}\n\
             [profile.dev]\ndebug = false\nincremental = false\n"
        );
        fs::create_dir_all(root.join("src")).unwrap();
        fs::write(root.join("Cargo.toml"), manifest).unwrap();
        fs::write(root.join("src/main.rs"), source).unwrap();
        fs::copy(Path::new(WORKSPACE).join("Cargo.lock"), root.join("Cargo.lock")).unwrap();
        Self { name: name.into() }
    }

    /// Also depends on an empty, incompatible version that has the runtime's `links` key.
    pub fn add_later_runtime(&self) {
        let root = scratch().join(&self.name);
        let runtime = fs::read_to_string(Path::new(WORKSPACE).join("stm-runtime/Cargo.toml"));
        let runtime = runtime.unwrap();
        let links = runtime.lines().find(|line| line.starts_with("links")).unwrap_or_default();
        let later = format!("[package]\nname = \"stm-runtime\"\nversion = \"99.0.0\"\n{links}\n");
        let own = fs::read_to_string(root.join("Cargo.toml")).unwrap()
            + "[dependencies.later]\npackage = \"stm-runtime\"\npath = \"later\"\n";
        fs::create_dir_all(root.join("later/src")).unwrap();
        for (file, text) in [
            ("Cargo.toml", &*own),
            ("later/Cargo.toml", &later),
            ("later/build.rs", "fn main() {}"),
            ("later/src/lib.rs", ""),
        ] {
            fs::write(root.join(file), text).unwrap();
        }
    }

    pub fn cargo(&self, arguments: &[&str]) -> Finished {
        let output = Command::new(env!("CARGO"))
            .args(arguments)
            .args(["--offline", "--quiet", "--color=never"])
            .current_dir(scratch().join(&self.name))
            .env("CARGO_TARGET_DIR", scratch().join("target"))
            .env_remove("RUSTFLAGS")
            .output();
        Finished(output.expect("cargo starts"))
    }

    /// The place, level and code of each of rustc's diagnostics, in order of place.
    pub fn diagnostics(&self) -> Vec<String> {
        let Finished(output) = self.cargo(&["check", "--message-format=short"]);
        let text = String::from_utf8(output.stderr).unwrap();
        let located = text.lines().filter(|line| line.starts_with("src/"));
        let mut found: Vec<_> =
            located.map(|line| line.split(": ").take(2).collect::<Vec<_>>().join(": ")).collect();
        found.sort();
        found
    }

    pub fn documentation(&self, page: &str) -> String {
        fs::read_to_string(scratch().join("target/doc").join(&self.name).join(page)).unwrap()
    }
}

pub struct Finished(Output);

impl Finished {
    /// Checks that cargo failed, and gives its messages.
    #[track_caller]
    pub fn fails(self) -> String {
        assert!(!self.0.status.success());
        String::from_utf8(self.0.stderr).unwrap()
    }

    /// Checks that cargo succeeded, and gives the standard output.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert!(self.0.status.success(), "{:.10000}", String::from_utf8_lossy(&self.0.stderr));
        String::from_utf8(self.0.stdout).unwrap()
    }
}

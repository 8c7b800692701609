//! Reads a page of the runtime's guide for rustdoc. The pages link to each other as files, which
//! `include_str!` would leave as dead links.

use std::path::PathBuf;
use std::{env, fs};

pub fn page(name: &str) -> String {
    with_rustdoc_links(&read(&format!("{name}.md")), read)
}

fn read(file: &str) -> String {
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    // The package's `docs` is a symbolic link, which a checkout on Windows may lack.
    fs::read_to_string(package.join("docs").join(file))
        .or_else(|_| fs::read_to_string(package.join("../docs").join(file)))
        .unwrap_or_else(|error| panic!("cannot read docs/{file}: {error}"))
}

/// Points each link to a page at its module, and embeds each drawing, since rustdoc copies no files.
fn with_rustdoc_links(markdown: &str, read: impl Fn(&str) -> String) -> String {
    let relink = |piece: &str| {
        let (target, rest) = piece.split_at(piece.find(['#', ')']).unwrap_or(0));
        match target.split_once('.').filter(|_| !target.contains('/')) {
            Some((page, "md")) => format!("crate::guide::{page}{rest}"),
            Some((_, "svg")) => format!("data:image/svg+xml,{}{rest}", escaped(&read(target))),
            _ => piece.to_owned(),
        }
    };
    let mut pieces = markdown.split("](");
    let opening = pieces.next().map(str::to_owned);
    Vec::from_iter(opening.into_iter().chain(pieces.map(relink))).join("](")
}

fn escaped(text: &str) -> String {
    let escape = |byte: u8| match byte {
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::with_rustdoc_links;

    #[test]
    fn only_links_to_files_of_the_guide_change() {
        let relinked = |markdown| with_rustdoc_links(markdown, |file| format!("<{file}>"));
        assert_eq!(
            relinked("[a](one.md), [b](two.md#part) ![c](x.svg)."),
            "[a](crate::guide::one), [b](crate::guide::two#part) ![c](data:image/svg+xml,%3Cx%2Esvg%3E)."
        );
        for kept in ["one.md)", "[a](#part)", "[a](https://example.org/b.md)", "calls[0](x.y)"] {
            assert_eq!(relinked(kept), kept);
        }
    }
}

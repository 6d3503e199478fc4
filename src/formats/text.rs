//! Decodes text files and splits them into lines. It accepts what exporters really write: UTF-8,
//! UTF-16 or a legacy code page, with any line endings.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a byte-order mark names, or UTF-16 if the file starts with two ASCII
/// characters in that encoding.
pub(super) fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(bytes).map(|(encoding, _)| encoding),
    }
}

/// Decodes a file. Without a marked encoding, each line that is not UTF-8 is read as Windows-1252.
/// If the real code page is another, only names and comments are garbled, and distinct names stay
/// distinct.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let line = |bytes| match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    match (marked_encoding(bytes), str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode(bytes).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => {
            bytes.split_inclusive(|&byte| byte == b'\n').map(line).collect::<String>().into()
        }
    }
}

/// The non-empty lines, numbered from 1, trimmed of whitespace, NULs, DOS end-of-file marks and
/// byte-order marks. A line may end in LF, CRLF or CR.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let all = text.lines().flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let is_blank = |character: char| {
        character.is_whitespace() || matches!(character, '\0' | '\x1a' | '\u{feff}')
    };
    (1..).zip(all.map(move |line| line.trim_matches(is_blank))).filter(|(_, line)| !line.is_empty())
}

/// The first word of a line, and the rest.
pub(super) fn keyword(line: &str) -> (&str, &str) {
    line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim()))
}

//! Text as people's tools save it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a byte-order mark names, or that two plain letters in UTF-16 give away.
pub(super) fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(bytes).map(|(encoding, _)| encoding),
    }
}

/// Bytes that are no UTF-8 are taken for Windows-1252. In any other code page they are names and
/// comments, which then stay distinct.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match (marked_encoding(bytes), str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode(bytes).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => WINDOWS_1252.decode(bytes).0,
    }
}

/// Lines with their numbers, whatever ends them, without the blanks and end-of-file marks round them.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let all = text.lines().flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let is_blank = |sign: char| sign.is_whitespace() || matches!(sign, '\0' | '\x1a' | '\u{feff}');
    (1..).zip(all.map(move |line| line.trim_matches(is_blank))).filter(|(_, line)| !line.is_empty())
}

/// The first word of a line, and the rest.
pub(super) fn keyword(line: &str) -> (&str, &str) {
    line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim()))
}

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

/// A line that is no UTF-8 is taken for Windows-1252. In any other code page it holds a name or a
/// comment, which then stays distinct.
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

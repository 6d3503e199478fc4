//! Finds a file's header, and puts it in the strict form that the parser takes.

use ply_rs_bw::{
    parser::{Parser, Reader},
    ply::{DefaultElement, ElementDef, Encoding, Header, PropertyType, ScalarType},
};

use crate::formats::{FormatError, invalid, text};

const END: &[u8] = b"end_header";

/// The header, and the bytes after it.
pub(super) fn split(bytes: &[u8]) -> Result<(Header, &[u8]), FormatError> {
    let is_end = |&at: &usize| bytes[at..].starts_with(END) && starts_line(bytes, at);
    let end = (0..bytes.len()).find(is_end);
    let head = text::decode(&bytes[..end.unwrap_or(bytes.len().min(END.len()))]);
    let mut lines = text::lines(&head).map(|(_, line)| line);
    if !lines.next().is_some_and(|first| first.eq_ignore_ascii_case("ply")) {
        return Err(invalid("this is not a PLY file: it does not start with \"ply\""));
    }
    let end = end.ok_or_else(|| FormatError::CutOff("the header".to_owned()))?;

    let (mut strict, mut comments) = ("ply\n".to_owned(), Vec::new());
    for line in lines {
        match text::keyword(line) {
            ("format" | "element" | "property", _) => {
                strict += &line.split_whitespace().map(plain_name).collect::<Vec<_>>().join(" ");
                strict.push('\n');
            }
            ("comment", comment) => comments.push(comment.to_owned()),
            // Some tools sign their work with no keyword.
            _ => comments.push(line.to_owned()),
        }
    }
    strict += "end_header\n";
    let header = Parser::<DefaultElement>::new().read_header(&mut Reader::new(strict.as_bytes()));
    let header = header.map_err(|error| invalid(format!("cannot read the header: {error}")))?;

    let rest = &bytes[end + END.len()..];
    let blanks = rest.iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r')).count();
    let body = rest[blanks..].strip_prefix(b"\n").unwrap_or(&rest[blanks..]);
    check_size(&header, body.len())?;
    Ok((Header { comments, ..header }, body))
}

fn starts_line(bytes: &[u8], at: usize) -> bool {
    let before = bytes[..at].iter().rfind(|byte| !matches!(byte, b' ' | b'\t'));
    matches!(before, Some(b'\n' | b'\r'))
}

/// Names may be in any script, and the parser takes ASCII.
fn plain_name(word: &str) -> String {
    let plain = |sign: char| match sign.is_ascii() {
        true => sign.to_string(),
        false => format!("u{:x}", u32::from(sign)),
    };
    word.chars().map(plain).collect()
}

/// Refuses counts that the body is too short for.
fn check_size(header: &Header, mut bytes: usize) -> Result<(), FormatError> {
    for ElementDef { name, count, properties } in header.elements.values() {
        let least = properties.values().map(|property| match &property.data_type {
            _ if header.encoding == Encoding::Ascii => 1,
            PropertyType::Scalar(kind) | PropertyType::List(kind, _) => size_of_scalar(kind),
        });
        bytes = (bytes.checked_sub(count.saturating_mul(least.sum())))
            .ok_or_else(|| FormatError::CutOff(format!("the {count} `{name}` elements")))?;
    }
    Ok(())
}

fn size_of_scalar(kind: &ScalarType) -> usize {
    match kind {
        ScalarType::Char | ScalarType::UChar => 1,
        ScalarType::Short | ScalarType::UShort => 2,
        ScalarType::Int | ScalarType::UInt | ScalarType::Float => 4,
        ScalarType::Double => 8,
    }
}

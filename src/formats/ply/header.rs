//! Parses a PLY header. Exporters bend the format, so the header is first rewritten in the strict
//! form that the `ply_rs_bw` parser accepts.

use ply_rs_bw::{
    parser::{Parser, Reader},
    ply::{
        Addable, DefaultElement, ElementDef, Encoding, Header, PropertyDef, PropertyType,
        ScalarType,
    },
};

use crate::formats::{FormatError, NO_FACES, ONLY_LINES, invalid, text};

/// The keyword on the header's last line.
const END_HEADER: &[u8] = b"end_header";

/// Returns the parsed header, and the bytes after it.
pub(super) fn split(bytes: &[u8]) -> Result<(Header, &[u8]), FormatError> {
    let is_end =
        |&offset: &usize| bytes[offset..].starts_with(END_HEADER) && starts_line(bytes, offset);
    let end = (0..bytes.len()).find(is_end);
    let head = text::decode(&bytes[..end.unwrap_or(bytes.len().min(END_HEADER.len()))]);
    let mut lines = text::lines(&head).map(|(_, line)| line);
    if !lines.next().is_some_and(|first| first.eq_ignore_ascii_case("ply")) {
        return Err(invalid("this is not a PLY file: it does not start with \"ply\""));
    }
    let end = end.ok_or_else(|| FormatError::CutOff("the header".to_owned()))?;

    let header = parse(lines)?;
    let has = |name| header.elements.get(name).is_some_and(|element| element.count > 0);
    if !has("face") && !has("tristrips") {
        return Err(invalid(if has("edge") { ONLY_LINES } else { NO_FACES }));
    }

    let rest = &bytes[end + END_HEADER.len()..];
    let blanks = rest.iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r')).count();
    let body = rest[blanks..].strip_prefix(b"\n").unwrap_or(&rest[blanks..]);
    check_size(&header, body.len())?;
    Ok((header, body))
}

/// Whether only blanks lie between the last line break and `offset`.
fn starts_line(bytes: &[u8], offset: usize) -> bool {
    let before = bytes[..offset].iter().rfind(|byte| !matches!(byte, b' ' | b'\t'));
    matches!(before, Some(b'\n' | b'\r'))
}

fn parse<'a>(lines: impl Iterator<Item = &'a str>) -> Result<Header, FormatError> {
    let (parser, mut strict) = (Parser::<DefaultElement>::new(), "ply\n".to_owned());
    let (mut comments, mut names) = (Vec::new(), Vec::new());
    for line in lines {
        let (mut words, alias): (Vec<_>, _) =
            (line.split_whitespace().collect(), format!("p{}", names.len()));
        match &mut words[..] {
            // The parser accepts only identifiers, but a name such as `T(K)` is valid. So each
            // property is parsed under an alias, `p0`, `p1`, ..., and renamed afterwards.
            ["property", _, .., name] => names.push(std::mem::replace(name, &alias).to_owned()),
            ["format" | "element" | "property", ..] => {}
            // Some exporters write a credit line without the `comment` keyword.
            _ => {
                comments.push(line.strip_prefix("comment").unwrap_or(line).trim().to_owned());
                continue;
            }
        }
        let plain = words.join(" ") + "\n";
        let fault = |_| invalid(format!("the header has a malformed line: \"{line}\""));
        parser.read_header_line(&plain).map_err(fault)?;
        strict += &plain;
    }
    strict += "end_header\n";
    let header = parser.read_header(&mut Reader::new(strict.as_bytes()));
    let mut header =
        header.map_err(|_| invalid("the header lacks a line, or has one out of place"))?;
    for element in header.elements.values_mut() {
        for property in std::mem::take(&mut element.properties).into_values() {
            let alias = property.name[1..].parse().ok().and_then(|index: usize| names.get(index));
            let mut name = alias.cloned().unwrap_or_default();
            while element.properties.contains_key(&name) {
                name.push('_');
            }
            element.properties.add(PropertyDef { name, ..property });
        }
    }
    Ok(Header { comments, ..header })
}

/// Rejects element counts that a body of `bytes` bytes is too short for, before anything is
/// allocated for them.
fn check_size(header: &Header, mut bytes: usize) -> Result<(), FormatError> {
    for ElementDef { name, count, properties } in header.elements.values() {
        let min_sizes = properties.values().map(|property| match &property.data_type {
            _ if header.encoding == Encoding::Ascii => 1,
            PropertyType::Scalar(kind) | PropertyType::List(kind, _) => size_of_scalar(kind),
        });
        bytes = (bytes.checked_sub(count.saturating_mul(min_sizes.sum())))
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

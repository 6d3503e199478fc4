//! Streams the body of a PLY file, ASCII or binary, one row at a time. A *row* holds the property
//! values of one element, such as one vertex or one face.

use std::io::ErrorKind;

use ply_rs_bw::{
    parser::{Parser, Reader},
    ply::{ElementDef, Header, Property, PropertyAccess, PropertyAccessResult},
};

use super::ascii::parse_row;
use crate::formats::{FormatError, invalid};

/// Binary rows parsed at a time, since a parsed row takes far more memory than its bytes. Chosen by
/// hand, not tuned: more costs memory, and fewer repeats the parser's set-up more often.
const ROWS_PER_BATCH: usize = 4096;

/// One element's property values, in the header's order.
struct ElementRow(Vec<Property>);

impl PropertyAccess for ElementRow {
    fn new() -> Self {
        Self(Vec::new())
    }

    fn set_property(&mut self, _: &str, property: Property) -> PropertyAccessResult {
        self.0.push(property);
        PropertyAccessResult::Set
    }
}

/// The unread part of a file's body.
pub(super) enum PlyBody<'a> {
    Text {
        lines: std::iter::Peekable<Box<dyn Iterator<Item = &'a str> + 'a>>,
        /// Whether the file ends with a line break. If not, a malformed last row means truncation.
        ends_with_newline: bool,
    },
    Binary(Reader<&'a [u8]>, &'a Header),
}

impl PlyBody<'_> {
    /// Whether anything but whitespace is left.
    pub fn has_more(&mut self) -> bool {
        match self {
            Self::Text { lines, .. } => lines.peek().is_some(),
            Self::Binary(reader, _) => !reader.get_ref().trim_ascii().is_empty(),
        }
    }

    /// Reads all the rows of `element`, and calls `visit` with each one's index and values.
    pub fn rows(
        &mut self,
        element: &ElementDef,
        mut visit: impl FnMut(usize, &[Property]) -> Result<(), FormatError>,
    ) -> Result<(), FormatError> {
        let ElementDef { name, count, properties } = element;
        let count = if properties.is_empty() { 0 } else { *count };
        match self {
            Self::Text { lines, ends_with_newline } => (0..count).try_for_each(|index| {
                let cut_off = || FormatError::CutOff(format!("{name} {index} of {count}"));
                match parse_row(lines.next().ok_or_else(cut_off)?, element) {
                    Ok(row) => visit(index, &row),
                    Err(_) if !*ends_with_newline && lines.peek().is_none() => Err(cut_off()),
                    Err(problem) => Err(invalid(format!("in {name} {index}, {problem}"))),
                }
            }),
            Self::Binary(reader, header) => {
                (0..count).step_by(ROWS_PER_BATCH).try_for_each(|first| {
                    let batch =
                        ElementDef { count: ROWS_PER_BATCH.min(count - first), ..element.clone() };
                    let rows = Parser::<ElementRow>::new()
                        .read_payload_for_element(reader, &batch, header);
                    let section = format!("the {count} `{name}` elements");
                    let rows = rows.map_err(|error| match error.kind() {
                        ErrorKind::UnexpectedEof => FormatError::CutOff(section),
                        _ => invalid(format!("cannot read {section}: {error}")),
                    })?;
                    (first..).zip(rows).try_for_each(|(index, row)| visit(index, &row.0))
                })
            }
        }
    }
}
